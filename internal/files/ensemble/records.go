package ensemble

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A recordDim is a dimension along which a file has the states of several times, or could have.
type recordDim struct {
	file *netcdf.File
	name string
}

// A Stamp is the time that a file gives for a state.
type Stamp struct {
	Seconds float64 // NaN if the file gives none
	Slack   float64 // the rounding of the stored number
}

// leastSlack is in seconds. Models that count in days are seldom closer.
const leastSlack = 0.5

// Differs reports whether a stamp is known to be of another time.
func (s Stamp) Differs(seconds float64) bool { return math.Abs(s.Seconds-seconds) > s.Slack }

// A timeline is the times of a file's records.
type timeline struct {
	calendar calendar.Calendar
	stamps   []Stamp
}

func encodingOf(v *netcdf.Var) (calendar.Encoding, error) {
	return calendar.ParseEncoding(v.Attrs.Text("units"), v.Attrs.Text("calendar"))
}

// read returns the times in one of the members' files, each of which has its own units.
func (k *timeVariable) read(f *netcdf.File) (timeline, error) {
	if k.stated != nil {
		return k.stated.read(f)
	}
	v := f.Var(k.name)
	if v == nil {
		return timeline{}, fmt.Errorf("there is no variable %s", k.name)
	}
	encoding, err := encodingOf(v)
	if err != nil {
		return timeline{}, fmt.Errorf("%s cannot be decoded: %w", k.name, err)
	}
	elapsed, err := readDurations(f, v, encoding.Unit)
	if err != nil {
		return timeline{}, err
	}
	steps := []Stamp{{}}
	if step := f.Var(k.step); step != nil {
		unit, err := encoding.Calendar.ParseUnit(step.Attrs.Text("units"))
		if err != nil {
			return timeline{}, fmt.Errorf("%s cannot be decoded: %w", k.step, err)
		}
		steps, err = readDurations(f, step, unit)
		if err != nil {
			return timeline{}, err
		}
	}
	t := timeline{calendar: encoding.Calendar}
	if len(elapsed) == 0 || len(steps) == 0 {
		return t, nil
	}
	for i := range max(len(elapsed), len(steps)) {
		time := elapsed[i%len(elapsed)]
		step := steps[i%len(steps)]
		t.stamps = append(t.stamps, Stamp{
			Seconds: encoding.After(time.Seconds + step.Seconds),
			Slack:   max(time.Slack+step.Slack, leastSlack),
		})
	}
	return t, nil
}

// readDurations returns a variable in seconds, with NaN for fill values.
func readDurations(f *netcdf.File, v *netcdf.Var, unit calendar.Unit) ([]Stamp, error) {
	stored, err := netcdf.ReadAll(f, v)
	if err != nil {
		return nil, err
	}
	s := storageOf(v, rangeIgnored)
	toUnsigned(&s, stored)
	var counts []int64
	if v.Type == netcdf.Int64 && !s.isScaled() {
		counts, err = netcdf.ReadIntegers(f, v)
		if err != nil {
			return nil, err
		}
	}
	durations := make([]Stamp, len(stored))
	for i, x := range stored {
		d := &durations[i]
		switch {
		case s.isMissing(x):
			d.Seconds = math.NaN()
		case counts != nil:
			d.Seconds = unit.WholeSeconds(counts[i])
		default:
			d.Seconds = unit.Seconds(s.unpack(x))
		}
		if v.Type == netcdf.Float {
			d.Slack = math.Abs(d.Seconds) / (1 << 24)
		}
	}
	return durations, nil
}

// recordsAt returns the records that are at a date, which may be nil.
func (t timeline) recordsAt(when *calendar.Date) (records []int) {
	if when == nil {
		return nil
	}
	wanted := t.calendar.Seconds(*when)
	nearest := math.Inf(1)
	for i, s := range t.stamps {
		distance := math.Abs(s.Seconds - wanted)
		if !(distance <= min(s.Slack, nearest)) {
			continue
		}
		if distance < nearest {
			records = nil
			nearest = distance
		}
		records = append(records, i)
	}
	return records
}

// stamp returns the time of the only record, or of the one at a date.
func (t timeline) stamp(when *calendar.Date) Stamp {
	if len(t.stamps) == 1 {
		return t.stamps[0]
	}
	if records := t.recordsAt(when); records != nil {
		return Stamp{t.calendar.Seconds(*when), t.stamps[records[0]].Slack}
	}
	return Stamp{Seconds: math.NaN()}
}

// String lists the times, or the first and the last of many.
func (t timeline) String() string {
	var dates []string
	for _, s := range t.stamps {
		if math.IsNaN(s.Seconds) {
			dates = append(dates, "none")
		} else {
			dates = append(dates, t.calendar.Date(s.Seconds).String())
		}
	}
	if len(dates) > 8 {
		dates = slices.Replace(dates, 4, len(dates)-3, "…")
	}
	return strings.Join(dates, ", ")
}

// record returns the one of several records that is at a date. Its error completes a variable's name.
func (k *timeVariable) record(f *netcdf.File, count int, when *calendar.Date) (int, error) {
	t, err := k.read(f)
	if err != nil {
		return 0, fmt.Errorf("has %d records along %s, but %w", count, k.dim, err)
	}
	switch records := t.recordsAt(when); {
	case when == nil:
		return 0, fmt.Errorf("%w; or else choose one of their times with cycle.start: %s", errSeveralStates(count, k.dim), t)
	case len(records) == 0 || len(t.stamps) != count:
		wanted := t.calendar.Date(t.calendar.Seconds(*when))
		return 0, fmt.Errorf("has no record at %s; its times along %s are %s", wanted, k.dim, t)
	case len(records) > 1:
		return 0, fmt.Errorf("has more than one record at %s; its times along %s are %s", when, k.dim, t)
	default:
		return records[0], nil
	}
}

func errSeveralStates(count int, dim string) error {
	return fmt.Errorf("has %d entries along %s, but a member is one state; if they are members, add --member-dim %s",
		count, dim, dim)
}

// recordIn returns the shape of a variable with its record in a file. Each file has its own, since
// a model may write its records in turn. A lone record is taken whatever its time.
func (v *variable) recordIn(f *netcdf.File, when *calendar.Date) (*variable, error) {
	if v.time == nil {
		return v, nil
	}
	dims := f.Var(v.name).Dims
	i := slices.IndexFunc(dims, func(d netcdf.Dim) bool { return d.Name == v.time.dim })
	if i < 0 || dims[i].Len == 1 {
		return v, nil
	}
	record, err := v.time.record(f, dims[i].Len, when)
	if err != nil {
		return nil, fmt.Errorf("%s: %s %w", f.Path, v.name, err)
	}
	placed := *v
	placed.record = record
	return &placed, nil
}

// isRecords reports whether a variable's records lie along a dimension.
func (v *variable) isRecords(d netcdf.Dim) bool { return v.time != nil && v.time.dim == d.Name }

// Of returns the ensemble at another time, which chooses the record in files that have several.
func (e *Files) Of(when calendar.Date) *Files {
	moved := *e
	moved.when = &when
	return &moved
}

// stampIn returns the time in the file that has the members' time variable, in seconds of the ensemble's calendar.
func (e *Files) stampIn(f *netcdf.File) Stamp {
	t, err := e.time.read(f)
	if err != nil {
		return Stamp{Seconds: math.NaN()}
	}
	s := t.stamp(e.when)
	if t.calendar != e.Calendar && !math.IsNaN(s.Seconds) {
		s.Seconds = e.Calendar.Seconds(t.calendar.Date(s.Seconds))
	}
	return s
}

// Stamp returns the time that a member's files give, in seconds of the ensemble's calendar.
func (e *Files) Stamp(member int) (Stamp, error) {
	if e.time == nil {
		return Stamp{Seconds: math.NaN()}, nil
	}
	f, err := e.open(e.path(e.members[member].file, e.time.part))
	if err != nil {
		return Stamp{}, err
	}
	defer f.Close()
	return e.stampIn(f), nil
}
