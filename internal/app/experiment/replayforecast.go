package experiment

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// A Forecast is a running forecast of some members, which the ranks share as Process.Spread says.
// Only Advance must be called by all.
type Forecast interface {
	State(member int) ([]float64, error)
	Set(member int, state []float64) error
	Advance(ctx context.Context, cycles int) error

	// Truth returns nil unless the run is a twin.
	Truth() []float64
}

// A ResumableForecast is a Forecast that is worth saving on its way, as that of an external model is.
type ResumableForecast interface {
	Forecast

	// Save copies this rank's members into a folder that all ranks share.
	Save(folder string) error
}

// StartForecast starts a forecast from the first members of a kept analysis. It ends the forecast before.
// Every rank calls it.
func (p *Replay) StartForecast(cycle, members int) (f Forecast, err error) {
	first, end := p.run.Spread(members).Range(p.run.Rank())
	err = p.run.Together(func() (err error) {
		if p.external != nil {
			f = p.startExternal(cycle, first, end)
			return nil
		}
		f, err = p.startTwin(cycle, first, end)
		return err
	})
	return f, err
}

// A twinForecast has its members in memory.
type twinForecast struct {
	run      *run
	dynamics *assim.Cycle
	members  assim.Ensemble
	cycle    int // that the members have reached
}

func (p *Replay) startTwin(cycle, first, end int) (f *twinForecast, err error) {
	f = &twinForecast{run: p.run, dynamics: &assim.Cycle{Model: p.Model, Interval: p.Job.Cycle.Interval.Value}, cycle: cycle}
	p.twin.setDynamics(p.run, f.dynamics)
	f.members.First = first
	f.dynamics.Truth, f.members.Values, err = p.Read(cycle, first, end)
	if err == nil {
		f.members.Parameters, err = p.parameters(cycle, first, end)
	}
	return f, err
}

func (f *twinForecast) Truth() []float64 { return f.dynamics.Truth }

func (f *twinForecast) State(member int) ([]float64, error) {
	return f.members.Values[member-f.members.First], nil
}

func (f *twinForecast) Set(member int, state []float64) error {
	copy(f.members.Values[member-f.members.First], state)
	return nil
}

func (f *twinForecast) Advance(ctx context.Context, cycles int) error {
	return f.run.Together(func() error {
		for range cycles {
			f.cycle++
			if err := f.dynamics.Advance(ctx, f.run.config, &f.members, f.cycle); err != nil {
				return err
			}
		}
		return nil
	})
}

// An externalForecast has its members in files.
type externalForecast struct {
	run   *run
	model *externalCycle
	start int      // the cycle of the analysis
	cycle int      // that the members have reached
	first int      // of this rank's members
	paths []string // where this rank's members are now
}

func (p *Replay) startExternal(cycle, first, end int) *externalForecast {
	f := &externalForecast{run: p.run, model: p.external, start: cycle, cycle: cycle, first: first}
	for m := first; m < end; m++ {
		f.paths = append(f.paths, p.Members(cycle).Path(m))
	}
	return f
}

// ResumeForecast takes up a ResumableForecast from a start, which was saved when it had reached a cycle.
func (p *Replay) ResumeForecast(folder string, start, cycle, members int) Forecast {
	first, end := p.run.Spread(members).Range(p.run.Rank())
	paths := within(folder, p.names[first:end])
	return &externalForecast{run: p.run, model: p.external, start: start, cycle: cycle, first: first, paths: paths}
}

func (f *externalForecast) Save(folder string) error {
	for i, path := range f.paths {
		if err := copyMemberOver(filepath.Join(folder, f.model.names[f.first+i]), path); err != nil {
			return err
		}
	}
	return nil
}

func (f *externalForecast) Truth() []float64 { return nil }

func (f *externalForecast) State(member int) ([]float64, error) {
	state := make([]float64, f.model.first.Grid.Len())
	return state, f.present(member).ReadState(0, state)
}

// present returns a member where and when it is now.
func (f *externalForecast) present(member int) *ensemble.Files {
	return f.model.first.At(f.paths[member-f.first]).Of(f.model.date(f.run, f.cycle))
}

// next returns the place for a member's next state, which is never the place of its present one.
func (f *externalForecast) next(member int) string {
	next := f.model.statePath(f.run, member, "output-1")
	if next == f.paths[member-f.first] {
		return f.model.statePath(f.run, member, "output-2")
	}
	return next
}

func (f *externalForecast) Set(member int, state []float64) error {
	g, next := f.model.first.Grid, f.next(member)
	for name, bounds := range f.run.config.Bounds {
		ensemble.Clip(g, g.FieldNamed(name), state, bounds)
	}
	if err := os.RemoveAll(next); err != nil {
		return err
	}
	_, err := f.present(member).WriteCopy(next, state, Source+": perturbed")
	f.paths[member-f.first] = next
	return err
}

func (f *externalForecast) Advance(ctx context.Context, cycles int) error {
	r := f.run
	start, end := f.model.date(r, f.cycle), f.model.date(r, f.cycle+cycles)
	f.cycle += cycles
	tried := make([]attempts, len(f.paths))
	defer f.model.warnOfTimes(r, f.first, tried)
	return r.Together(func() error {
		return parallel.For(r.Threads, len(f.paths), func(_, i int) error {
			member := f.first + i
			call := modelCall{
				member: member, cycle: f.start, occasion: "forecast",
				from: f.paths[i], to: f.next(member), start: start, end: end,
			}
			err := f.model.runModel(ctx, r, call, &tried[i])
			f.paths[i] = call.to
			if err == nil && !tried[i].succeeded {
				return fmt.Errorf("member %d failed on its way from %s to %s, as %s", member+1, start, end, tried[i].reason())
			}
			return err
		})
	})
}
