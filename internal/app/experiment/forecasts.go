package experiment

import (
	"context"
	"fmt"
	"math"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/external"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// stops returns the times at which a cycle's forecast starts, pauses and ends, in seconds after its analysis.
// With observations.step the forecast pauses at each step of the window, also beyond the analysis.
func (c *externalCycle) stops(r *run, cycle int) (stops []float64) {
	step := r.job.Observations.Step.Value
	before, after := 0, 0
	if step > 0 {
		before = min(int(math.Ceil(c.window.Before/step-1e-9)), r.job.Slots()-1)
		after = int(math.Ceil(c.window.After/step - 1e-9))
	}
	if cycle == 1 {
		before = 0
	} else {
		stops = append(stops, -r.job.Cycle.Interval.Value)
	}
	for k := -before; k <= after; k++ {
		stops = append(stops, float64(k)*step)
	}
	return stops
}

// stateAt returns the path of a member at the k-th stop of a cycle.
func (c *externalCycle) stateAt(r *run, cycle int, stops []float64, member, k int) string {
	switch {
	case k == 0 && member == theTruth:
		return c.truthAfter(r, cycle-1, cycle-1)
	case k == 0 && cycle == 1:
		return c.first.Path(member)
	case k == 0:
		return filepath.Join(output.CycleFolder(r.out, cycle-1), c.names[member])
	case len(stops) == 2 || r.job.Model.History:
		return c.statePath(r, member, "output")
	}
	return c.statePath(r, member, fmt.Sprint("output-", k))
}

// statesAt returns the path of each member at the k-th stop of a cycle.
func (c *externalCycle) statesAt(r *run, cycle int, stops []float64, k int) []string {
	paths := make([]string, len(c.names))
	for m := range paths {
		paths[m] = c.stateAt(r, cycle, stops, m, k)
	}
	return paths
}

// forecastAll runs the model for this rank's members and any truth.
// It returns the members of all ranks that have not failed. Every rank calls it.
func (c *externalCycle) forecastAll(ctx context.Context, r *run, cycle int, stops []float64) (survivors []int, err error) {
	var runTruth func() error
	if c.runsTruth(r) {
		runTruth = func() error { return c.forecastTruth(ctx, r, cycle, stops) }
	}
	return c.runAll(r, cycle, runTruth, func(member int) (attempts, error) {
		return c.forecastMember(ctx, r, cycle, stops, member)
	})
}

// runAll runs this rank's members, and the truth unless that is nil, as many at once as the rank has threads.
func (c *externalCycle) runAll(r *run, cycle int, runTruth func() error, runMember func(int) (attempts, error),
) (survivors []int, err error) {
	first, end := c.own(r)
	own := make([]attempts, end-first)
	states := len(own)
	if runTruth != nil {
		states++
	}
	err = r.timed(assim.Forecast, func() error {
		return parallel.For(r.Threads, states, func(_, i int) (err error) {
			if i == len(own) {
				return runTruth()
			}
			own[i], err = runMember(first + i)
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	all, err := collective.AllGather(r, r.Spread(len(c.names)), own)
	if err != nil {
		return nil, err
	}
	c.warnOfTimes(r, 0, all)
	for m, a := range all {
		if a.succeeded {
			survivors = append(survivors, m)
		}
	}
	return survivors, noteFailures(r, cycle, all, len(survivors))
}

func (c *externalCycle) forecastMember(ctx context.Context, r *run, cycle int, stops []float64, member int) (attempts, error) {
	tried := attempts{succeeded: true}
	err := c.runStretch(ctx, r, stretch{cycle: cycle, stops: stops}, member, &tried)
	return tried, err
}

// A stretch is the part of a cycle's forecast from one of its stops on.
type stretch struct {
	cycle int
	stops []float64
	first int      // the stop at which the stretch starts
	from  []string // each member there, if the stretch is a rerun
}

// runStretch takes a member through a stretch, unless an attempt has failed for good.
func (c *externalCycle) runStretch(ctx context.Context, r *run, s stretch, member int, tried *attempts) error {
	c.removeStates(r, member)
	stride := 1
	if r.job.Model.History {
		stride = max(len(s.stops)-1-s.first, 1)
	}
	for k := s.first + stride; k < len(s.stops) && tried.succeeded; k += stride {
		call := modelCall{
			member: member, cycle: s.cycle, occasion: fmt.Sprint("cycle ", s.cycle),
			from: c.stateAt(r, s.cycle, s.stops, member, k-stride), start: c.dateAfter(r, s.cycle, s.stops[k-stride]),
			to: c.stateAt(r, s.cycle, s.stops, member, k), end: c.dateAfter(r, s.cycle, s.stops[k]),
		}
		if s.from != nil {
			call.occasion += " again"
		}
		if s.from != nil && k == s.first+stride {
			call.from = s.from[member]
		}
		if err := c.runModel(ctx, r, call, tried); err != nil {
			return err
		}
	}
	return nil
}

// noteFailures warns of the members whose model has failed, and lists them in the summary.
// It returns an error if too few members have survived.
func noteFailures(r *run, cycle int, all []attempts, survivors int) error {
	for m, a := range all {
		switch {
		case a.failures == 0:
			continue
		case a.succeeded:
			r.console.Warnf("cycle %d: member %d failed, as %s; it succeeded when tried again", cycle, m+1, a.reason())
		case survivors < r.job.Ensemble.MinMembers:
			log := filepath.Join(r.staged(output.ForecastsFolder), r.memberName(m), external.LogFile)
			return fmt.Errorf("cycle %d: only %d of %d forecasts succeeded, and ensemble.min_members is %d; "+
				"member %d failed, as %s; see %s%s",
				cycle, survivors, len(all), r.job.Ensemble.MinMembers, m+1, a.reason(), log, lastWords(log))
		default:
			r.console.Warnf("cycle %d: member %d failed, as %s; it is rebuilt from the others", cycle, m+1, a.reason())
		}
		r.summary.Failures = append(r.summary.Failures, output.Failure{
			Cycle: cycle, Member: m + 1, Attempts: int(a.failures), Rebuilt: !a.succeeded, Cause: a.reason(),
		})
	}
	return nil
}

// warnOfTimes warns, once in a run, of outputs that bear a wrong time. It takes the attempts of the members from first on.
func (c *externalCycle) warnOfTimes(r *run, first int, byMember []attempts) {
	var examples []string
	seen := map[[2]calendar.Date]bool{}
	count := 0
	for i, a := range byMember {
		if !a.isMistimed {
			continue
		}
		count++
		if times := [2]calendar.Date{a.stamped, a.due}; !seen[times] {
			seen[times] = true
			examples = append(examples, fmt.Sprintf("member %d's forecast to %s bears the time %s", first+i+1, a.due, a.stamped))
		}
	}
	if count == 0 || c.warnedOfTime {
		return
	}
	c.warnedOfTime = true
	r.console.Warnf("%d of %d outputs of the model are not of the time that was asked for, but are taken to be: %s; "+
		"check that the model runs from {start} to {end}, and updates the time in its output",
		count, len(byMember), ensemble.Listed(examples))
}
