package forward

import (
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/metering"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// Whole is a source that applies H to each whole member on its way to the tiles.
type Whole[T transpose.Float] struct {
	Source transpose.Source[T]
	Clock  *metering.Clock

	// Observe adds each slab's share of H(x) to Hx, which starts at zero for each member.
	Observe func(member int, slab grid.Slab, values []T, hx []float64) error
	Hx      []float64
}

// Read implements transpose.Source.
func (w *Whole[T]) Read(member int, slab grid.Slab, values []T) error {
	if err := w.Source.Read(member, slab, values); err != nil {
		return err
	}
	defer w.Clock.Start(metering.Observe)()
	if slab.Offset == 0 {
		clear(w.Hx)
	}
	return w.Observe(member, slab, values, w.Hx)
}
