package assim

import (
	"context"
	"errors"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Conclude gives the result of an analysis at a window's start the digest and the scores of the window's end. The task
// has the members that were run there as its Prior and Lagged, and their Forecast. It writes them unchanged.
func (a *Analyzer[T]) Conclude(ctx context.Context, task Task[T], result *Result) error {
	c := &a.config
	passive := Config{Filter: filter.Config{Method: filter.None, Members: c.Filter.Members}, Classes: c.Classes}
	passive.Threads, passive.Nodes, passive.Memory = c.Threads, c.Nodes, c.Memory
	scorer, err := newAnalyzer[T](a.comm, a.meter, a.grid, passive)
	if err != nil {
		return err
	}
	end, err := scorer.Analyze(ctx, task)
	if err != nil {
		return err
	}
	result.Digest, result.HasSpread = diagnostics.WithParameters(end.Digest, result.Parameters), end.HasSpread
	result.Scores, result.Forecast, result.Smoothed = end.Scores, end.Forecast, end.Smoothed
	result.Fields, result.SmoothedFields, result.Extents = end.Fields, end.SmoothedFields, end.Extents
	return nil
}

// windowed is the Windowed of a Cycle.
type windowed struct {
	*inMemory
	forecast States // the members at the window's end, as they were before the analysis
}

func (w *windowed) Analyze(ctx context.Context, cycle int) (*Result, error) {
	c, e := w.cycle, w.ensemble
	if c.Lag == 0 && c.slots() > 1 {
		return nil, errors.New("a window of no length cannot reach the observations of earlier slots")
	}
	w.forecast = e.clone()
	start := e.at(len(e.Lagged))
	task := w.task(cycle)
	task.Prior, task.Posterior, task.Lagged = window{start, w.window}, start, nil
	task.window = &dynamics.Window{
		Slots: len(e.Lagged) * c.slots(), Duration: c.Interval / float64(c.slots()), Networks: w.networks,
		Members: w.analyzer.config.Filter.Members, Model: c.Model,
		RunnerOf: func(member int) dynamics.Runner {
			return dynamics.Runner{Model: c.modelOf(e, member), Parameters: c.firstParameters(member)}
		},
	}
	return w.analyze(ctx, task)
}

func (w *windowed) Rerun(ctx context.Context, cycle int) error {
	defer w.analyzer.meter.Start(Forecast)()
	c, e := w.cycle, w.ensemble
	for lag := len(e.Lagged) - 1; lag >= 0; lag-- {
		*e.at(lag) = e.at(lag + 1).clone()
		states := c.states(e, e.at(lag).Values, nil)
		if err := c.advance(ctx, &w.analyzer.config, states, cycle-lag, func(int) error { return nil }); err != nil {
			return err
		}
	}
	return nil
}

func (w *windowed) Conclude(ctx context.Context, cycle int, result *Result) error {
	task := w.scored(w.task(cycle))
	task.Observations, task.Forecast = new(obs.Set), &w.forecast
	return w.analyzer.Conclude(ctx, task, result)
}
