package experiment

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// errNeedsObserved interrupts the opening of members whose state depends on what is observed.
var errNeedsObserved = errors.New("the observed variables are not yet known")

// openMembers opens a job's members, with those fields in groups that it observes. The files of observations that it
// reads for that stay on the shelf. Every rank calls it, and all fail or none.
func openMembers(c comm.Comm, j *job.Job, paths []string, shelf *obsfile.Shelf) (*ensemble.Files, error) {
	var (
		in    calendar.Calendar
		start float64
	)
	members, err := ensemble.OpenWith(j, paths, ensemble.Options{
		Observed: func(own calendar.Calendar, seconds float64) ([]string, error) {
			in, start = firstAnalysis(j, own, seconds)
			return nil, errNeedsObserved
		},
	})
	needsObserved := errors.Is(err, errNeedsObserved)
	if needsObserved {
		err = nil
	}
	if err := collective.Agree(c, err); err != nil || !needsObserved {
		return members, err
	}
	names, err := observedVariables(c, j, in, start, shelf)
	if err != nil {
		return nil, err
	}
	members, err = ensemble.OpenWith(j, paths, ensemble.Options{
		Observed: func(calendar.Calendar, float64) ([]string, error) { return names, nil },
	})
	return members, collective.Agree(c, err)
}

// firstAnalysis returns the calendar and the time of a job's first analysis, given those of its members.
func firstAnalysis(j *job.Job, own calendar.Calendar, seconds float64) (calendar.Calendar, float64) {
	in := cmp.Or(j.Cycle.Calendar, own)
	if start, err := calendar.Parse(j.Cycle.Start); err == nil {
		return in, in.Seconds(start)
	}
	if math.IsNaN(seconds) {
		return in, seconds
	}
	return in, in.Seconds(own.Date(seconds))
}

// observationFiles lists the files that are there, for each cycle that has a new one. The absent ones are reported
// when their cycle reads them.
func observationFiles(j *job.Job, in calendar.Calendar, start float64) (byCycle [][]string) {
	isListed := map[string]bool{}
	cycles := 1
	if slices.ContainsFunc(j.Observations.Files, job.Path.IsDated) {
		cycles = max(j.Cycle.Count, 1)
	}
	for cycle := range cycles {
		var paths []string
		for _, pattern := range j.Observations.Files {
			if pattern.IsDated() && math.IsNaN(start) {
				continue
			}
			found, _ := pattern.At(in.Date(nan.Or(start, 0) + float64(cycle)*j.Cycle.Interval.Value)).Files()
			paths = append(paths, found...)
		}
		known := len(isListed)
		for _, path := range paths {
			isListed[path] = true
		}
		if len(isListed) > known && job.Distinct(paths) == nil {
			byCycle = append(byCycle, paths)
		}
	}
	return byCycle
}

// mostShelved is how many bytes of later cycles' files a rank keeps. Files beyond that are read again by their cycles.
const mostShelved = 256 << 20

// observedVariables returns the variables that the observations of all cycles name, unless the job maps their type or
// they bring their H(x). Every rank calls it, and looks through its parts of the files.
func observedVariables(c comm.Comm, j *job.Job, in calendar.Calendar, start float64, shelf *obsfile.Shelf) ([]string, error) {
	var byCycle [][]string
	if c.Rank() == 0 {
		byCycle = observationFiles(j, in, start)
	}
	byCycle, err := collective.Share(c, byCycle)
	if err != nil {
		return nil, err
	}
	names, isSeen := map[string]bool{}, map[string]bool{}
	for cycle, paths := range byCycle {
		parts, err := shelf.Open(c, paths)
		if err != nil {
			return nil, err
		}
		var fresh []string
		for k, path := range paths {
			if !isSeen[path] && parts[k] != nil {
				err = cmp.Or(err, addObserved(names, j, parts[k]))
			}
			if !isSeen[path] {
				fresh = append(fresh, path)
			}
			isSeen[path] = true
		}
		if err := collective.Agree(c, err); err != nil {
			return nil, err
		}
		if cycle > 0 && shelf.Bytes() > mostShelved*int64(c.Size()) {
			shelf.Forget(fresh...)
		}
	}
	return collective.Combine(c, slices.Sorted(maps.Keys(names)), func(a, b []string) []string {
		return slices.Compact(slices.Sorted(slices.Values(append(a, b...))))
	})
}

func addObserved(names map[string]bool, j *job.Job, file *obsfile.File) error {
	mapped := map[string]bool{}
	for name, t := range j.Types {
		mapped[strings.ToLower(name)] = t.Variable != "" || t.SpeedOf != nil
	}
	return file.Subjects(func(variable, obsType string) {
		if !names[variable] && !mapped[strings.ToLower(variable)] && !mapped[strings.ToLower(obsType)] {
			names[strings.Clone(variable)] = true
		}
	})
}

// judgeMembers warns of what the ranks have found as they read their members. All ranks must call it.
func (f *fileAnalysis) judgeMembers(r *run, cycle int, findings []ensemble.Finding) error {
	if f.members.IsHeld() && cycle > 1 {
		return nil // they have no files and no headers of their own
	}
	if f.numbers == nil && r.config.Filter.Members != f.members.Members() {
		return nil // a plan's trial, which reads only some
	}
	if err := collective.MergeLists(r, findings, (*ensemble.Finding).Merge); err != nil {
		return err
	}
	return r.timed(assim.Read, func() error {
		if !r.Leads() {
			return nil
		}
		doubts, err := f.members.Judge(findings, f.result.HasSpread && f.doubted.Copies == "")
		if cycle > 1 {
			doubts.Times = "" // a forecast's time is checked against the end of that forecast
		}
		f.warnOnce(r, doubts)
		return err
	})
}

// inspectMembers is judgeMembers for a job that is only checked.
func (f *fileAnalysis) inspectMembers(r *run, findings []ensemble.Finding) error {
	doubts, err := f.members.Judge(findings, true)
	if doubts.AllAlike && r.job.NeedsSpread() {
		r.console.Warnf("the ensemble has no spread: its members are all the same")
	}
	f.warnOnce(r, doubts)
	return err
}

// warnOnce gives the warnings whose kind no earlier cycle has had.
func (f *fileAnalysis) warnOnce(r *run, d ensemble.Doubts) {
	warn := func(earlier *string, text string) {
		if *earlier == "" && text != "" {
			r.console.Warnf("%s", text)
			*earlier = text
		}
	}
	warn(&f.doubted.Products, d.Products)
	warn(&f.doubted.Copies, d.Copies)
	warn(&f.doubted.Times, d.Times)
	warn(&f.doubted.IgnoredRanges, d.IgnoredRanges)
	warn(&f.doubted.OutOfRange, d.OutOfRange)
}

// reportProfile says where the members are read otherwise than their attributes alone would have it.
func (f *fileAnalysis) reportProfile(r *run) {
	if text := f.members.Corrections(); text != "" && !r.isDryRun {
		r.console.Printf("Note: %s.", text)
	}
	for _, text := range f.members.LayoutDoubts() {
		r.console.Warnf("%s", text)
	}
}

// warnOfNominalLevels warns of a vertical cutoff that is measured between the nominal levels of a parametric
// coordinate. That only distorts its reach: an observation that would be misplaced among them is refused.
func (f *fileAnalysis) warnOfNominalLevels(r *run) {
	v := r.config.Localization.Vertical
	if v.Cutoff == 0 || v.Scale == grid.LevelNumbers {
		return
	}
	for field := range f.members.Grid.Fields() {
		if err := f.members.CheckTrueLevels(field); err != nil && !f.members.IsLocalizedByMean(v.Scale, field) {
			r.console.Warnf("localization.vertical_cutoff is measured between nominal levels, since %v", err)
			return
		}
	}
}
