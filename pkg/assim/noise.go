package assim

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// noisy is a source with each member's own draw of some noise added.
type noisy[T Float] struct {
	source Source[T] // nil for the noise alone
	draw   func(member int)
	state  []float64
}

func (a *analysis[T]) noisy(source Source[T], noise covariance.Noise, purpose keyed.Purpose) Source[T] {
	n := &noisy[T]{source: source}
	n.draw = func(member int) {
		n.state = append(n.state[:0], make([]float64, a.grid.Len())...)
		noise(n.state, keyed.New(a.config.Seed, purpose, a.Cycle, member))
	}
	return n
}

func (n *noisy[T]) Read(member int, slab grid.Slab, values []T) error {
	if n.source == nil {
		clear(values)
	} else if err := n.source.Read(member, slab, values); err != nil {
		return err
	}
	if slab.Offset == 0 {
		n.draw(member)
	}
	for i, x := range n.state[slab.Offset:][:len(values)] {
		if x != 0 && !math.IsNaN(float64(values[i])) {
			values[i] += T(x)
		}
	}
	return nil
}
