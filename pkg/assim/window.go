package assim

import (
	"context"
	"errors"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/iterate"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// Iterations is what a rank carries from one analysis of a window to the next. The zero value starts a window. Each task has
// the H(x) of the latest run. Its Prior is the latest analysis or, for a method that Relinearizes, the same each time.
type Iterations struct{ sequence iterate.Sequence }

func (t *Task[T]) sequence() *iterate.Sequence {
	if t.Iterations == nil {
		return nil
	}
	return &t.Iterations.sequence
}

// Conclude gives the result of an analysis at a window's start the digest and the scores of the window's end. The task
// has the members that were run there as its Prior and Lagged, and their Forecast. It writes them unchanged.
func (a *Analyzer[T]) Conclude(ctx context.Context, task Task[T], result *Result) error {
	c := &a.config
	passive := Config{Filter: filter.Config{Method: filter.None, Members: c.Filter.Members}}
	passive.Classes = make([]Class, len(c.Classes)) // without their cutoffs and caps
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
	if result.Iterates != nil {
		result.MeanHx = end.MeanHx
		diagnostics.AdoptIncrements(result.Fits, end.Fits)
	}
	result.Scores, result.Forecast, result.Smoothed = end.Scores, end.Forecast, end.Smoothed
	result.Fields, result.SmoothedFields, result.Extents = end.Fields, end.SmoothedFields, end.Extents
	return nil
}

// windowed is the Windowed of a Cycle.
type windowed struct {
	*inMemory
	forecast   States      // the members at the window's end, as they were before the analysis
	iterations *Iterations // nil unless the method iterates

	// The window's start as it was before the analysis, for a method that Relinearizes:
	prior      States
	parameters [][]float64
}

func (w *windowed) Forecast(ctx context.Context, cycle int) error {
	c, e, traits := w.cycle, w.ensemble, w.analyzer.config.Filter.Method.Traits()
	if c.Lag == 0 && c.slots() > 1 {
		return errors.New("a window of no length cannot reach the observations of earlier slots")
	}
	if traits.Iterations > 0 && c.ModelNoise != nil {
		return errors.New("an iterative smoother takes the model as exact, so its forecasts can have no noise")
	}
	err := w.inMemory.Forecast(ctx, cycle)
	w.forecast = dynamics.Clone(&e.States)
	if traits.Iterations > 0 {
		w.iterations = new(Iterations)
	}
	if traits.Relinearizes {
		w.prior, w.parameters = dynamics.Clone(e.at(len(e.Lagged))), e.Parameters
	}
	return err
}

func (w *windowed) Analyze(ctx context.Context, cycle int) (*Result, error) {
	c, e := w.cycle, w.ensemble
	start := e.at(len(e.Lagged))
	task := w.task(cycle)
	task.Prior, task.Posterior, task.Lagged, task.Iterations = window{start, w.window}, start, nil, w.iterations
	if w.analyzer.config.Filter.Method.Traits().Relinearizes {
		task.Prior, task.Parameters = window{&w.prior, w.window}, w.parameters
	}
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
	observe := func(left int) error { return w.window.Repeat(left, e.Values) }
	if len(e.Lagged) == 0 {
		return observe(0)
	}
	for lag := len(e.Lagged) - 1; lag >= 0; lag-- {
		*e.at(lag) = dynamics.Clone(e.at(lag + 1))
		tell := observe
		if lag > 0 {
			tell = nil
		}
		if err := c.advance(ctx, &w.analyzer.config, c.states(e, e.at(lag).Values, nil), cycle-lag, tell); err != nil {
			return err
		}
	}
	return nil
}

func (w *windowed) Conclude(ctx context.Context, cycle int, result *Result) error {
	task := w.scored(w.task(cycle))
	task.Forecast = &w.forecast
	return w.analyzer.Conclude(ctx, task, result)
}
