package assim

import (
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// States are members in memory: the Values of each from the First on. They serve as a Sink, and with an Operator as a Prior.
type States = dynamics.States

// An Ensemble is all that a rank carries from one cycle to the next.
type Ensemble struct {
	States
	Parameters [][]float64 // of each member; nil for the model's defaults

	Lagged []States    // the smoothed members of the earlier analyses, the latest first
	Truths [][]float64 // at those times, if there is a truth

	Factors []float64 // of adaptive inflation, as a state, on rank 0

	versions map[int]model.Model // by member
}

// newEnsemble gives it the shape that it has after the analyses that are done.
func (c *Cycle) newEnsemble(a *Analyzer[float64]) *Ensemble {
	first, end := a.Members()
	e := &Ensemble{States: States{First: first, Values: make([][]float64, end-first)}}
	e.Parameters = make([][]float64, end-first)
	for i := range e.Values {
		e.Parameters[i] = c.firstParameters(first + i)
		if c.Done > 0 {
			e.Values[i] = make([]float64, a.grid.Len())
		}
	}
	for range min(c.Lag, c.Done-1) {
		e.remember(c.Lag, c.Truth)
	}
	if a.comm.Rank() == 0 && a.config.Inflation.Adaptive > 0 {
		e.Factors = make([]float64, a.grid.Len())
	}
	return e
}

func (c *Cycle) firstParameters(member int) []float64 {
	if c.Parameters == nil {
		return nil
	}
	return c.Parameters(member)
}

func (c *Cycle) start(e *Ensemble, length int) (err error) {
	if c.Done > 0 {
		return c.Restore(e)
	}
	for i := range e.Values {
		if e.Values[i], err = c.Start(e.First + i); err != nil {
			return err
		}
		if got := len(e.Values[i]); got != length {
			return fmt.Errorf("member %d has %d values, but the grid has %d", e.First+i+1, got, length)
		}
	}
	return nil
}

// remember makes the members and the truth the latest of the lagged ones.
func (e *Ensemble) remember(lag int, truth []float64) {
	if lag == 0 {
		return
	}
	kept := min(len(e.Lagged), lag-1)
	e.Lagged = slices.Insert(e.Lagged[:kept], 0, dynamics.Clone(&e.States))
	e.Truths = slices.Insert(e.Truths[:kept], 0, slices.Clone(truth))
}

// at returns the members of some analyses ago.
func (e *Ensemble) at(lag int) *States {
	if lag == 0 {
		return &e.States
	}
	return &e.Lagged[lag-1]
}

func (e *Ensemble) task(cycle int, w *forward.Window) Task[float64] {
	task := Task[float64]{Cycle: cycle, Observations: &w.Set, Posterior: &e.States}
	task.Parameters = e.Parameters
	for k := range e.Lagged {
		task.Lagged = append(task.Lagged, Lagged[float64]{&e.Lagged[k], &e.Lagged[k], e.Truths[k]})
	}
	if e.Factors != nil {
		factors := &States{Values: [][]float64{e.Factors}}
		task.Factors, task.NextFactors = factors, factors
	}
	return task
}

// A window is a Prior whose H(x) was taken at the time of each observation.
type window struct {
	Source[float64]
	*forward.Window
}
