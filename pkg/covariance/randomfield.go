package covariance

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const (
	neighbours = 30   // the most points on which a draw is conditioned
	nugget     = 1e-3 // the share of the variance that is white, without which smooth shapes are singular
)

// A randomField draws Gaussian fields of unit variance at some points by sequential simulation, in time linear in
// their number (Houtekamer et al. 1996). It visits the points in a random order, and draws each from its
// distribution given the nearest points that it has already visited.
type randomField struct {
	visits []visit
}

// A visit draws one point: x[point] = Σ weights[i] x[given[i]] + std × a standard normal number.
type visit struct {
	point   int32
	given   [neighbours]int32
	weights [neighbours]float32
	std     float32
}

func newRandomField(space grid.Space, count int, at func(i int) grid.Point, correlation Correlation, threads int) *randomField {
	order := keyed.New(0, keyed.FieldOrder, 0, 0).Perm(count)
	sites := make([]grid.Site, count)
	places := make([]grid.Place, count)
	for k, point := range order {
		sites[k] = grid.Site{Point: at(point), ID: int32(k)}
		places[k] = space.Place(at(point))
	}
	between := func(i, j int32) float64 { return (1 - nugget) * correlation(space.Chord(&places[i], &places[j])) }

	// Index b has the first 2ᵇ visits, so at least half of a visit's neighbours in it are earlier.
	indexes := make([]*grid.Index, bits.Len(uint(count-1))+1)
	for b := range indexes {
		indexes[b] = grid.NewIndex(space, sites[:min(1<<b, count)])
	}

	field := &randomField{visits: make([]visit, count)}
	among, with := make([]kernel.Matrix, threads), make([]kernel.Matrix, threads)
	_ = parallel.For(threads, count, func(thread, k int) error {
		near := indexes[bits.Len(uint(k))].AppendNearest(nil, sites[k].Point, 2*neighbours)
		earlier := slices.DeleteFunc(near, func(j int32) bool { return int(j) >= k })
		v := &field.visits[k]
		*v = visit{point: int32(order[k]), std: 1}
		// On a small periodic domain, the correlation among many neighbours may not be positive definite.
		for n := min(len(earlier), neighbours); n > 0; n /= 2 {
			if v.condition(&among[thread], &with[thread], int32(k), earlier[:n], between) {
				break
			}
		}
		for i, j := range v.given {
			v.given[i] = int32(order[j])
		}
		return nil
	})
	return field
}

// condition sets the weights and the residual spread of visit k by regression on some earlier visits. It reports
// false if their covariance is not positive definite. The two matrices are work space.
func (v *visit) condition(among, with *kernel.Matrix, k int32, earlier []int32, between func(i, j int32) float64) bool {
	among.Resize(len(earlier), len(earlier))
	with.Resize(len(earlier), 1)
	var cross [neighbours]float64
	for a, i := range earlier {
		cross[a] = between(i, k)
		with.Row(a)[0] = cross[a]
		among.Row(a)[a] = 1
		for b := a + 1; b < len(earlier); b++ {
			among.Row(a)[b] = between(i, earlier[b])
		}
	}
	if !kernel.Cholesky(*among) {
		return false
	}
	kernel.Solve(*among, *with)
	variance := 1.0
	for a := range earlier {
		variance -= with.Row(a)[0] * cross[a]
	}
	if !(variance > 0) {
		return false
	}
	for a, i := range earlier {
		v.given[a] = i
		v.weights[a] = float32(with.Row(a)[0])
	}
	v.std = float32(math.Sqrt(variance))
	return true
}

func (c *randomField) draw(field []float64, random *rand.Rand) {
	for k := range c.visits {
		v := &c.visits[k]
		x := float64(v.std) * random.NormFloat64()
		for i, j := range &v.given {
			x += float64(v.weights[i]) * field[j]
		}
		field[v.point] = x
	}
}
