package experiment

import (
	"fmt"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// review sums up the latest analysis, notes it in the summary, and warns of what seems wrong. Every rank calls it.
func (f *fileAnalysis) review(r *run, saturated int) error {
	if err := f.result.sumUp(r, f.batch.First, f.members.Grid); err != nil {
		return err
	}
	f.warn(r, saturated)
	r.assess(f.result, f.members.Grid)
	return nil
}

// warn says what was odd about an analysis.
func (f *fileAnalysis) warn(r *run, saturated int) {
	if !f.result.HasSpread && r.job.NeedsSpread() && !r.job.Filter.Method.Traits().Passive {
		r.console.Warnf("the ensemble has no spread: its members are all the same, so the observations cannot change them")
	}
	if n := f.result.PartlyMasked; n > 0 {
		r.console.Warnf("missing in some members but not in all, and so left as they are: %s, such as %s",
			fault.Count(n, "grid value"), f.result.FirstGap)
	}
	if n := f.result.Clipped; n > 0 {
		r.console.Warnf("clipped to the bounds of a variable: %s", fault.Count(n, "value"))
	}
	if saturated > 0 && f.members.Ranged {
		r.console.Warnf("clipped to a variable's valid range, or to what it can hold: %s", fault.Count(saturated, "value"))
	} else if saturated > 0 {
		r.console.Warnf("clipped to what a packed variable can hold: %s", fault.Count(saturated, "value"))
	}
	f.warnUnused(r, f.result)
}

var reasons = []struct {
	status obs.Status
	cause  string
}{
	{obs.Invalid, "a missing or impossible position, level, time, value or error"},
	{obs.Outside, "beyond the grid or its levels"},
	{obs.Elevated, "at a station far above or below the model's terrain"},
	{obs.Masked, "next to a missing value"},
	{obs.Unmapped, "of a type that stands for no variable"},
	{obs.Outlier, "too far from the forecast"},
	{obs.Gross, "likely a gross error"},
	{obs.Unsupported, "at odds with the neighbours"},
}

func (f *fileAnalysis) warnUnused(r *run, a *outcome) {
	for _, absent := range f.batch.Absent {
		r.console.Warnf("%v; going on, since observations.optional is true", absent)
	}
	for _, doubt := range f.batch.TakeWarnings() {
		r.console.Warnf("%s", doubt)
	}
	counts := a.overall.counts
	var unused []string
	for _, reason := range reasons {
		if n := counts[reason.status]; n > 0 {
			unused = append(unused, fmt.Sprintf("%d %s (%s)", n, reason.status, reason.cause))
		}
	}
	if unused != nil {
		text := strings.Join(unused, ", ")
		if !r.isDryRun {
			text += "; see " + output.ObservationsFile
		}
		r.console.Warnf("of %s, not used: %s", fault.Count(f.batch.Total, "observation"), text)
	}
	var unmapped []string
	for k := range a.byType {
		if a.byType[k].counts[obs.Unmapped] > 0 {
			unmapped = append(unmapped, f.batch.Types[k])
		}
	}
	if unmapped != nil {
		r.console.Warnf("to use a type, set types.NAME.variable; these have none: %s",
			strings.Join(unmapped[:min(len(unmapped), 12)], ", "))
	}
	if idle := f.batch.UnusedTypes(); len(idle) > 0 && r.job.Kind == job.Analyze {
		r.console.Warnf("these of the job's types have no observations: %s", strings.Join(idle, ", "))
	}
	traits := r.job.Filter.Method.Traits()
	onlyOpensWindow := traits.Reruns && a.cycle == 1 && r.cycles > 1
	if counts[obs.Used] == 0 && (counts[obs.Passive] == 0 || !traits.Passive) && !onlyOpensWindow {
		f.warnNoneUsed(r, counts)
	}
}

// warnNoneUsed says that the analysis had no observations, and gives the window or the levels that may be the cause.
func (f *fileAnalysis) warnNoneUsed(r *run, counts statusCounts) {
	text := "no observations were used, so the analysis is the forecast"
	if in := &r.job.Inflation; in.Factor*in.PriorFactor != 1 || in.Adaptive || in.Additive+in.ModelNoise > 0 {
		text += ", inflated"
	}
	r.console.Warnf("%s", text)
	if w := &f.window; f.batch.NearestOutside != 0 && counts[obs.Untimely] == f.batch.Total {
		r.console.Warnf("none lies in the window about %s; the nearest is of %s",
			f.when(), w.Calendar.Date(w.Centre+f.batch.NearestOutside))
	}
	for _, field := range f.members.Grid.Fields() {
		if l := field.Levels; l != nil && counts[obs.Outside] > 0 {
			r.console.Warnf("the levels of %s run from %g to %g %s", field.Name, l.At(0, 0), l.At(field.Depth()-1, 0), l.Units)
			break
		}
	}
}

type statusCounts [16]int

// String lists the statuses that occur, as in "3 used, 1 outside".
func (c statusCounts) String() string {
	var parts []string
	for status, n := range c {
		if n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", obs.Status(status)))
		}
	}
	return strings.Join(parts, ", ")
}
