package inflate

import (
	"math"
	"math/rand/v2"

	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// Noisy is a source of states, each with its own draw of some noise added.
type Noisy[T transpose.Float] struct {
	Source transpose.Source[T] // nil for the noise alone
	Grid   *grid.Grid
	Noise  covariance.Noise
	Random func(member int) *rand.Rand

	draw []float64
}

// Read implements transpose.Source. A masked value keeps its bits.
func (n *Noisy[T]) Read(member int, slab grid.Slab, values []T) error {
	if n.Source == nil {
		clear(values)
	} else if err := n.Source.Read(member, slab, values); err != nil {
		return err
	}
	if slab.Offset == 0 {
		n.draw = append(n.draw[:0], make([]float64, n.Grid.Len())...)
		n.Noise(n.draw, n.Random(member))
	}
	for i, x := range n.draw[slab.Offset:][:len(values)] {
		if x != 0 && !math.IsNaN(float64(values[i])) {
			values[i] += T(x)
		}
	}
	return nil
}
