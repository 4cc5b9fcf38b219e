package experiment

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// openMembers opens a job's members, with those fields in groups that it observes.
func openMembers(j *job.Job, paths []string) (*ensemble.Files, error) {
	return ensemble.OpenWith(j, paths, ensemble.Options{
		Observed: func(own calendar.Calendar, seconds float64) ([]string, error) {
			in := cmp.Or(j.Cycle.Calendar, own)
			if start, err := calendar.Parse(j.Cycle.Start); err == nil {
				seconds = in.Seconds(start)
			} else if !math.IsNaN(seconds) {
				seconds = in.Seconds(own.Date(seconds))
			}
			return observedVariables(j, observationFiles(j, in, seconds))
		},
	})
}

// observationFiles lists those of all cycles that are there. The absent ones are reported when their cycle reads them.
func observationFiles(j *job.Job, in calendar.Calendar, start float64) (paths []string) {
	for _, pattern := range j.Observations.Files {
		if !pattern.IsDated() {
			found, _ := pattern.Files()
			paths = append(paths, found...)
			continue
		}
		for cycle := 0; cycle < max(j.Cycle.Count, 1) && !math.IsNaN(start); cycle++ {
			found, _ := pattern.At(in.Date(start + float64(cycle)*j.Cycle.Interval.Value)).Files()
			paths = append(paths, found...)
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// observedVariables returns the variables that observations name, unless the job maps their type or they bring their H(x).
func observedVariables(j *job.Job, paths []string) ([]string, error) {
	mapped := map[string]bool{}
	for name, t := range j.Types {
		mapped[strings.ToLower(name)] = t.Variable != "" || t.SpeedOf != nil
	}
	names := map[string]bool{}
	for _, path := range paths {
		file, err := obsfile.Open(path)
		if err != nil {
			return nil, err
		}
		err = file.Records(func(r *obsfile.Record) error {
			if !names[r.Variable] && len(r.Hx) == 0 && !mapped[strings.ToLower(r.Variable)] && !mapped[strings.ToLower(r.Type)] {
				names[strings.Clone(r.Variable)] = true
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return slices.Sorted(maps.Keys(names)), nil
}

// judgeMembers warns of what the ranks have found as they read their members. All ranks must call it.
func (f *fileAnalysis) judgeMembers(r *run, cycle int, findings []ensemble.Finding) error {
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
	if doubts.AllAlike && !r.job.UsesStatic() {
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

// warnOfNominalLevels warns of a vertical cutoff that is measured between the nominal levels of a parametric
// coordinate. That only distorts its reach: an observation that would be misplaced among them is refused.
func (f *fileAnalysis) warnOfNominalLevels(r *run) {
	if v := r.config.Localization.Vertical; v.Cutoff == 0 || v.Scale == grid.LevelNumbers {
		return
	}
	for field := range f.members.Grid.Fields() {
		if err := f.members.CheckTrueLevels(field); err != nil {
			r.console.Warnf("localization.vertical_cutoff is measured between nominal levels, since %v", err)
			return
		}
	}
}
