package forward

import (
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Window is the observations of one analysis, with each whole member's H(x) as it was at their own times.
type Window struct {
	Set obs.Set

	first int         // the number of the first member
	hx    [][]float64 // of each member
	times []network
}

// A network is the observations of one time, from first to end−1, and their operator.
type network struct {
	first, end int
	operator   obs.Operator
}

// NewWindow returns an empty window for some consecutive members.
func NewWindow(first, members int) *Window {
	return &Window{first: first, hx: make([][]float64, members)}
}

// Add observes the members as they are now.
func (w *Window) Add(set *obs.Set, operator obs.Operator, members [][]float64) error {
	first := len(w.Set.Items)
	w.Set.Append(set)
	w.times = append(w.times, network{first: first, end: len(w.Set.Items), operator: operator})
	for i := range members {
		w.hx[i] = append(w.hx[i], make([]float64, len(set.Items))...)
	}
	return w.Repeat(0, members)
}

// Repeat observes the members again, at the time that lies a number of times before the window's last.
func (w *Window) Repeat(back int, members [][]float64) error {
	n := w.times[len(w.times)-1-back]
	for i := 0; i < len(members) && n.first < n.end; i++ {
		hx := w.hx[i][n.first:n.end]
		clear(hx)
		if err := n.operator.Observe(hx, members[i]); err != nil {
			return err
		}
	}
	return nil
}

// Observe sets hx to a member's H(x), with the member's first slab.
func (w *Window) Observe(member int, slab grid.Slab, _, hx []float64) error {
	if slab.Offset == 0 {
		copy(hx, w.hx[member-w.first])
	}
	return nil
}
