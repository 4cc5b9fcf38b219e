package ensemble

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A statedTime is a time that a profile tells how to read, since the files do not give it in CF's units.
type statedTime struct {
	*conventions.Time
	jobsCalendar calendar.Calendar // "" if the job has none
}

// names lists the variables and the global attributes that give the time.
func (s *statedTime) names() []string {
	switch {
	case s.Date == nil:
		return []string{cmp.Or(s.Text, s.Count, s.File)}
	case s.Seconds == nil:
		return s.Date.Names()
	}
	return slices.Concat(s.Date.Names(), s.Seconds.Names())
}

// findStatedTime returns the first of the profile's times that one of the member's files has.
func (c *catalog) findStatedTime() (k timeCandidate, found bool) {
	if c.isJobsGrid {
		return k, false
	}
	for i := range c.profile.Time {
		s := &statedTime{Time: &c.profile.Time[i], jobsCalendar: c.job.Cycle.Calendar}
		if s.File != "" && !c.isFolder {
			continue
		}
		for part, f := range c.memberFiles {
			e := &entry{Var: cmp.Or(f.Var(s.names()[0]), new(netcdf.Var)), file: f, part: part}
			if _, err := s.read(f); err != nil || calendar.HasOrigin(e.Attrs.Text("units")) {
				continue
			}
			k = timeCandidate{&timeVariable{name: s.names()[0], part: part, stated: s}, []*entry{e}}
			dims := e.Dims
			if e.Type == netcdf.Char {
				dims = dims[:max(len(dims)-1, 0)]
			}
			if len(dims) == 1 && dims[0].Name != c.memberDim {
				k.dim = dims[0].Name
			}
			return k, true
		}
	}
	return k, false
}

// calendarIn returns the calendar of a file: its own, or else the job's, or else the profile's.
func (s *statedTime) calendarIn(f *netcdf.File) calendar.Calendar {
	if v := f.Var(s.names()[0]); v != nil && v.Attrs.Text("calendar") != "" {
		if own, isKnown := calendar.Named(v.Attrs.Text("calendar")); isKnown {
			return own
		}
	}
	fallback, _ := calendar.Named(s.Calendar)
	return cmp.Or(s.jobsCalendar, fallback)
}

// read returns the times of a file's records.
func (s *statedTime) read(f *netcdf.File) (t timeline, err error) {
	if s.File != "" {
		return s.readDateFile(filepath.Dir(f.Path))
	}
	t.calendar = s.calendarIn(f)
	var times []float64
	switch v := f.Var(s.names()[0]); {
	case s.Date != nil:
		times, err = s.readDates(f, t.calendar)
	case v == nil:
		err = fmt.Errorf("there is no variable %s", s.names()[0])
	case s.Text != "":
		times, err = readSpelledTimes(f, v, t.calendar)
	default:
		times, err = s.readCounts(f, v, t.calendar)
	}
	for _, seconds := range times {
		t.stamps = append(t.stamps, Stamp{Seconds: seconds, Slack: leastSlack})
	}
	return t, err
}

// readSpelledTimes reads times such as 2020-01-01_06:00:00.
func readSpelledTimes(f *netcdf.File, v *netcdf.Var, in calendar.Calendar) (times []float64, err error) {
	rows, err := netcdf.ReadTexts(f, v)
	for _, row := range rows {
		seconds := math.NaN()
		if date, err := calendar.Parse(strings.Replace(strings.Trim(row, " \x00"), "_", "T", 1)); err == nil {
			seconds = in.Seconds(date)
		}
		times = append(times, seconds)
	}
	return times, err
}

func (s *statedTime) readCounts(f *netcdf.File, v *netcdf.Var, in calendar.Calendar) (times []float64, err error) {
	encoding, err := calendar.ParseEncoding(s.Units, string(in))
	if err != nil {
		return nil, err
	}
	elapsed, err := readDurations(f, v, encoding.Unit)
	for _, d := range elapsed {
		times = append(times, math.Round(encoding.After(d.Seconds)))
	}
	return times, err
}

// readDates reads numbers such as 20200101.25, and adds the seconds.
func (s *statedTime) readDates(f *netcdf.File, in calendar.Calendar) (times []float64, err error) {
	dates, err := evaluateByRecord(f, s.Date)
	seconds := []float64{0}
	if err == nil && s.Seconds != nil {
		seconds, err = evaluateByRecord(f, s.Seconds)
	}
	if err != nil {
		return nil, err
	}
	for i := range max(len(dates), len(seconds)) {
		whole, fraction := math.Modf(dates[i%len(dates)])
		time := math.NaN()
		if whole > 0 && whole < 1e9 {
			n := int(whole)
			time = in.Seconds(calendar.Date{Year: n / 10000, Month: n / 100 % 100, Day: n % 100})
		}
		times = append(times, math.Round(time+fraction*86400+seconds[i%len(seconds)]))
	}
	return times, nil
}

// evaluateByRecord computes a formula of a file's global attributes and of its variables along the records.
func evaluateByRecord(f *netcdf.File, of *conventions.Formula) ([]float64, error) {
	p, err := of.Compile(func(name string) (s formula.Symbol, err error) {
		s.Constant = f.Attrs.Numbers(name)
		if v := f.Var(name); v != nil && len(v.Dims) <= 1 {
			s.Constant, err = netcdf.ReadAll(f, v)
		}
		if err == nil && len(s.Constant) == 0 {
			err = fmt.Errorf("there is no variable %s", name)
		}
		return s, err
	})
	if err != nil {
		return nil, err
	}
	return p.Constant(), nil
}
