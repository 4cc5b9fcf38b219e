package assim

import (
	"math"
	"math/rand/v2"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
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

// correlatedErrors returns draws for the observations whose class has such errors, or nil if none has.
func correlatedErrors(g *grid.Grid, set *obs.Set, classes []Class, threads int) func(*rand.Rand) []float64 {
	var byClass []covariance.Correlation
	for _, class := range classes {
		byClass = append(byClass, class.Errors)
	}
	return covariance.Errors(g.Space(), set, byClass, threads)
}

// correlatedPerturbations returns those of each member, with NaN where they are independent, or nil if all are.
func (a *analysis[T]) correlatedPerturbations() func(member int) []float64 {
	draw := correlatedErrors(a.grid, a.Observations, a.config.Classes, a.config.Threads)
	if draw == nil {
		return nil
	}
	return func(member int) []float64 {
		return draw(keyed.New(a.config.Seed, keyed.CorrelatedPerturbation, a.Cycle, member))
	}
}

// drawn replays the perturbations of one observation, member by member.
type drawn struct {
	byMember    [][]float64
	observation int
}

func (d *drawn) NormFloat64() float64 {
	x := d.byMember[0][d.observation]
	d.byMember = d.byMember[1:]
	return x
}
