package experiment

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A windowStart makes an analysis of files change the start of a window, with the H(x) of the members at its end.
type windowStart struct {
	members    *ensemble.Files
	iterations *assim.Iterations
}

// A windowEnd makes an analysis of files only copy and score the members, to conclude a window.
type windowEnd struct {
	forecast *ensemble.Files // as it was before the window's analyses
	result   *assim.Result
}

// windowInFiles is the assim.Windowed of an external model. Each analysis and the run from it go to a scratch folder,
// and Conclude copies the last to where a smoother has its members. So a checkpoint holds nothing new.
type windowInFiles struct {
	membersInFiles
	iterations *assim.Iterations
	analyses   int      // of this window so far
	forecast   []string // of each member, at the window's end and before the analyses
	prior      []string // of each member, at the window's start
}

// firstOfWindow returns the analysis at which a cycle's window starts.
func (r *run) firstOfWindow(cycle int) int { return max(cycle-r.job.Filter.Lag, 1) }

func (w *windowInFiles) scratch(names ...string) string {
	return filepath.Join(w.run.staged(output.ForecastsFolder), ".window", filepath.Join(names...))
}

// iterate returns where the members are at the time of a cycle, once the window has had some analyses.
func (w *windowInFiles) iterate(analyses, cycle int) []string {
	return within(w.scratch(fmt.Sprint(analyses), fmt.Sprint(cycle)), w.names)
}

// Forecast also keeps the forecast from being overwritten by the reruns.
func (w *windowInFiles) Forecast(ctx context.Context, cycle int) error {
	r := w.run
	w.iterations, w.analyses = new(assim.Iterations), 0
	if err := r.OnLeader(func() error { return os.RemoveAll(w.scratch()) }); err != nil { // which a killed run has left
		return err
	}
	if err := r.Together(func() error { return w.membersInFiles.Forecast(ctx, cycle) }); err != nil {
		return err
	}
	stops := w.stops(r, cycle)
	w.forecast = w.statesAt(r, cycle, stops, slices.Index(stops, 0))
	if cycle > 1 {
		kept := within(w.scratch("forecast"), w.names)
		for m, end := w.own(r); m < end; m++ {
			if err := linkIfThere(kept[m], w.forecast[m]); err != nil { // a member that has failed has none
				return err
			}
		}
		w.forecast = kept
	}
	w.prior = w.forecast
	if first := r.firstOfWindow(cycle); first < cycle {
		w.prior = w.pathsAfter(r, first, cycle-1)
	}
	return nil
}

// Analyze analyses the window's start.
func (w *windowInFiles) Analyze(ctx context.Context, cycle int) (*assim.Result, error) {
	r, first, prior := w.run, w.run.firstOfWindow(cycle), w.prior
	if w.analyses > 0 && !r.job.Filter.Method.Traits().Relinearizes {
		prior = w.iterate(w.analyses, first)
	}
	w.analyses++
	w.windowStart = &windowStart{w.members.At(w.surviving(prior)...).Of(w.date(r, first)), w.iterations}
	defer func() { w.windowStart = nil }()
	if _, err := w.update(ctx, r, cycle, destination{members: w.surviving(w.iterate(w.analyses, first))}); err != nil {
		return nil, err
	}
	if latest := w.result.Iterates[len(w.result.Iterates)-1]; latest.Observations > 0 && r.cycles <= mostCyclesToldInFull {
		r.console.Logf("cycle %d, iteration %d: a misfit of %.3g", cycle, len(w.result.Iterates), latest.Misfit)
	}
	return w.result.Result, r.OnLeader(func() error { return os.RemoveAll(w.scratch(fmt.Sprint(w.analyses - 1))) })
}

// mostCyclesToldInFull is the length up to which a run prints each iteration.
const mostCyclesToldInFull = 3

// Rerun goes on without the members that fail. The iterations of a method that Relinearizes are combinations of all
// members, so those start again, from a run of the survivors' prior.
func (w *windowInFiles) Rerun(ctx context.Context, cycle int) error {
	from := w.iterate(w.analyses, w.run.firstOfWindow(cycle))
	for {
		before := w.numbers
		if err := w.runThrough(ctx, cycle, from); err != nil || len(w.numbers) == len(before) {
			return err
		}
		result := w.result.Result
		if result.Parameters != nil {
			byMember := make([][]float64, len(w.names))
			for k, member := range before {
				byMember[member] = result.Parameters[k]
			}
			result.Parameters = pick(byMember, w.numbers)
		}
		if !result.IsProvisional || !w.run.job.Filter.Method.Traits().Relinearizes {
			return nil
		}
		w.iterations, from = new(assim.Iterations), w.prior
	}
}

// runThrough runs the surviving members through the window, and opens them at its observations. Every rank calls it.
func (w *windowInFiles) runThrough(ctx context.Context, cycle int, from []string) (err error) {
	r, stops, first := w.run, w.stops(w.run, cycle), w.run.firstOfWindow(cycle)
	at := func(analysis int) []string {
		if analysis == first {
			return from
		}
		return w.iterate(w.analyses, analysis)
	}
	last := stretch{cycle: cycle, stops: stops, from: at(max(cycle-1, first))}
	if first == cycle {
		last.first = slices.Index(stops, 0)
	}
	w.numbers, err = w.runAll(r, cycle, nil, func(member int) (attempts, error) {
		tried := attempts{succeeded: slices.Contains(w.numbers, member)}
		for earlier := first + 1; earlier < cycle && tried.succeeded; earlier++ {
			whole := stretch{cycle: earlier, stops: []float64{-r.job.Cycle.Interval.Value, 0}, from: at(earlier - 1)}
			if err := w.runStretch(ctx, r, whole, member, &tried); err != nil || !tried.succeeded {
				return tried, err
			}
			if err := copyMemberOver(at(earlier)[member], w.stateAt(r, earlier, whole.stops, member, 1)); err != nil {
				return tried, err
			}
		}
		err := w.runStretch(ctx, r, last, member, &tried)
		return tried, err
	})
	if err == nil {
		w.reopen(last)
	}
	return err
}

// reopen points the members and the slots at the states of a stretch. Their layout and the observations stay as they were,
// so that each analysis of the window has the same localization.
func (w *windowInFiles) reopen(s stretch) {
	at := func(offset float64) *ensemble.Files {
		paths := s.from
		if k := slices.Index(s.stops, offset); k != s.first {
			paths = w.statesAt(w.run, s.cycle, s.stops, k)
		}
		return w.members.At(w.surviving(paths)...).Of(w.dateAfter(w.run, s.cycle, offset))
	}
	for k := range w.slots {
		w.slots[k].members = at(w.slots[k].offset)
	}
	w.members = at(0)
}

// Conclude copies the last run to the checkpoint, and scores it.
func (w *windowInFiles) Conclude(ctx context.Context, cycle int, result *assim.Result) error {
	r := w.run
	if len(result.Ranks) > len(w.numbers)+1 { // the histogram counts a member that has failed since
		result.Ranks = nil
	}
	to := w.destination(r, cycle)
	for k := range to.lagged {
		to.lagged[k].from = w.surviving(w.iterate(w.analyses, cycle-1-k))
	}
	w.windowEnd = &windowEnd{w.members.At(w.surviving(w.forecast)...).Of(w.date(r, cycle)), result}
	defer func() { w.windowEnd = nil }()
	if err := w.analyze(ctx, r, cycle, to); err != nil {
		return err
	}
	return r.OnLeader(func() error { return os.RemoveAll(w.scratch()) })
}
