package dynamics

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Window is the time from the state that an analysis changes to its last observations.
type Window struct {
	Slots    int     // the number of forecasts that lead through the window
	Duration float64 // of each slot

	// Networks are observed at the ends of the last slots, in order. In a window of no slots, one is observed at once.
	Networks []Network

	Members  int
	RunnerOf func(member int) Runner
	Model    model.Model // which advances the mean of several members, with the mean of their parameters
}

// A Network is the observations of one time, by their number, and their operator.
type Network struct {
	Count    int
	Operator obs.Operator
}

// OfMean returns what advances the members' mean.
func (w *Window) OfMean() Runner {
	first := w.RunnerOf(0)
	if w.Members == 1 {
		return first
	}
	mean := Runner{Model: w.Model, Parameters: slices.Clone(first.Parameters)}
	for m := 1; m < w.Members && mean.Parameters != nil; m++ {
		differences := floats.SubTo(make([]float64, len(first.Parameters)), w.RunnerOf(m).Parameters, first.Parameters)
		floats.AddScaled(mean.Parameters, 1/float64(w.Members), differences)
	}
	return mean
}

// A Trajectory is one run through a window, with its tangent linear and its adjoint.
// Several goroutines may use it at once.
type Trajectory struct {
	Hx []float64 // of all the window's observations

	window *Window
	slots  []model.Linearization
}

// A Visitor takes a state at the time of the window's observations from first to end−1.
type Visitor func(first, end int, state []float64)

// Linearize runs a state through the window, which overwrites the state, and visits it at each network.
func (w *Window) Linearize(r Runner, state []float64, visit Visitor) (*Trajectory, error) {
	m, ok := r.Model.(model.Differentiable)
	if !ok {
		return nil, ErrNoAdjoint
	}
	t := &Trajectory{window: w}
	for slot := 0; slot <= w.Slots; slot++ {
		if slot > 0 {
			l, err := m.Linearize(state, r.Parameters, w.Duration)
			if err != nil {
				return nil, err
			}
			t.slots = append(t.slots, l)
		}
		if CountNotFinite(state) > 0 {
			return nil, errBlownUp
		}
		network, first := w.networkAt(slot), len(t.Hx)
		if network.Count == 0 {
			continue
		}
		t.Hx = append(t.Hx, make([]float64, network.Count)...)
		if err := network.Operator.Observe(t.Hx[first:], state); err != nil {
			return nil, err
		}
		visit(first, len(t.Hx), state)
	}
	return t, nil
}

// networkAt returns the network at the end of a slot, which may be empty. Slot 0 ends at the window's start.
func (w *Window) networkAt(slot int) Network {
	if k := slot - w.Slots + len(w.Networks) - 1; k >= 0 {
		return w.Networks[k]
	}
	return Network{}
}

// Tangent takes a perturbation of the start through the window, and visits it at the end of each slot.
func (t *Trajectory) Tangent(perturbation []float64, visit Visitor) {
	first := 0
	for slot := 0; slot <= len(t.slots); slot++ {
		if slot > 0 {
			t.slots[slot-1].Tangent(perturbation)
		}
		end := first + t.window.networkAt(slot).Count
		visit(first, end, perturbation)
		first = end
	}
}

// Adjoint is the transpose of Tangent. It sets a gradient by the start, in one backward sweep from zero,
// to which force adds at the end of each slot.
func (t *Trajectory) Adjoint(gradient []float64, force Visitor) {
	clear(gradient)
	end := len(t.Hx)
	for slot := len(t.slots); slot >= 0; slot-- {
		first := end - t.window.networkAt(slot).Count
		force(first, end, gradient)
		end = first
		if slot > 0 {
			t.slots[slot-1].Adjoint(gradient)
		}
	}
}
