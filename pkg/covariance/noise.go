package covariance

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Noise adds a random draw to a state. Several goroutines call it at once.
type Noise func(state []float64, random *rand.Rand)

// Times returns the noise with its standard deviation multiplied, or nil for a factor of zero.
func (n Noise) Times(factor float64) Noise {
	if factor == 0 {
		return nil
	}
	return func(state []float64, random *rand.Rand) {
		draw := make([]float64, len(state))
		n(draw, random)
		floats.AddScaled(state, factor, draw)
	}
}

// Noise returns draws with the covariance, having prepared them on some threads.
func (s *Separable) Noise(g *grid.Grid, threads int) (Noise, error) {
	if err := s.Validate(g); err != nil {
		return nil, err
	}
	meshes, roots := map[grid.Mesh]*conditional{}, make([]*mat.Dense, len(g.Fields()))
	for i, f := range g.Fields() {
		if s.Vertical[f.Name] == nil {
			continue
		}
		if roots[i], _ = Root(f.Depth(), s.Vertical[f.Name]); meshes[f.Mesh] == nil {
			meshes[f.Mesh] = newConditional(f.Mesh.Space(), f.Mesh.Len(), f.Mesh.At, s.Correlation, threads)
		}
	}
	return func(state []float64, random *rand.Rand) {
		for i, f := range g.Fields() {
			if roots[i] == nil {
				continue
			}
			draw := make([]float64, f.Mesh.Len())
			for mode := range f.Depth() {
				meshes[f.Mesh].draw(draw, random)
				for level := range f.Depth() {
					floats.AddScaled(state[g.Level(i, level).Offset:][:len(draw)], roots[i].At(level, mode), draw)
				}
			}
		}
	}, nil
}

const (
	neighbours = 30
	nugget     = 1e-3 // the share of the variance that is white, without which smooth shapes are singular
)

// A conditional draws fields of unit variance at some points, in time linear in their
// number (Houtekamer et al. 1996). It visits the points in a random order, and draws
// each from its distribution given the nearest that it has visited.
type conditional struct {
	visits []visit
}

type visit struct {
	point   int32
	given   [neighbours]int32
	weights [neighbours]float32
	std     float32
}

func newConditional(space grid.Space, count int, at func(i int) grid.Point, correlation Correlation, threads int) *conditional {
	order := keyed.New(0, keyed.FieldOrder, 0, 0).Perm(count)
	c, sites, places := &conditional{make([]visit, len(order))}, make([]grid.Site, len(order)), make([]grid.Place, len(order))
	for k, point := range order {
		sites[k], places[k] = grid.Site{Point: at(point), ID: int32(k)}, space.Place(at(point))
	}
	// Index b has the first 2ᵇ visits, so at least half of a visit's neighbours in it are earlier.
	indexes := make([]*grid.Index, bits.Len(uint(len(order)-1))+1)
	for b := range indexes {
		indexes[b] = grid.NewIndex(space, sites[:min(1<<b, len(sites))])
	}
	among, with := make([]kernel.Matrix, threads), make([]kernel.Matrix, threads)
	_ = parallel.For(threads, len(order), func(thread, k int) error {
		v := &c.visits[k]
		near := slices.DeleteFunc(indexes[bits.Len(uint(k))].AppendNearest(nil, sites[k].Point, 2*neighbours), func(j int32) bool { return int(j) >= k })
		between := func(i, j int32) float64 { return (1 - nugget) * correlation(space.Chord(&places[i], &places[j])) }
		v.point, v.std = int32(order[k]), 1
		// On a small ring a correlation may not be valid for many neighbours.
		for n := min(len(near), neighbours); n > 0 && !v.condition(&among[thread], &with[thread], int32(k), near[:n], between); {
			n /= 2
		}
		for i, j := range v.given {
			v.given[i] = int32(order[j])
		}
		return nil
	})
	return c
}

// condition regresses visit k on some earlier ones, if their covariance allows.
func (v *visit) condition(among, with *kernel.Matrix, k int32, earlier []int32, between func(i, j int32) float64) bool {
	among.Resize(len(earlier), len(earlier))
	with.Resize(len(earlier), 1)
	var cross [neighbours]float64
	for a, i := range earlier {
		cross[a] = between(i, k)
		with.Row(a)[0], among.Row(a)[a] = cross[a], 1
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
		v.given[a], v.weights[a] = i, float32(with.Row(a)[0])
	}
	v.std = float32(math.Sqrt(variance))
	return true
}

func (c *conditional) draw(field []float64, random *rand.Rand) {
	for k := range c.visits {
		v := &c.visits[k]
		x := float64(v.std) * random.NormFloat64()
		for i, j := range &v.given {
			x += float64(v.weights[i]) * field[j]
		}
		field[v.point] = x
	}
}
