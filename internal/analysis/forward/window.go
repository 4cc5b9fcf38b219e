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
}

// NewWindow returns an empty window for some consecutive members.
func NewWindow(first, members int) *Window {
	return &Window{first: first, hx: make([][]float64, members)}
}

// Add observes the members as they are now.
func (w *Window) Add(set *obs.Set, operator obs.Operator, members [][]float64) error {
	first := len(w.Set.Items)
	w.Set.Append(set)
	for i := 0; i < len(members) && len(set.Items) > 0; i++ {
		w.hx[i] = append(w.hx[i], make([]float64, len(set.Items))...)
		if err := operator.Observe(w.hx[i][first:], members[i]); err != nil {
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
