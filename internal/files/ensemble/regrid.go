package ensemble

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A placedVariable is the shape of a variable in the files, and the mesh on which it lies.
type placedVariable struct {
	*variable
	mesh grid.Mesh
}

// A blockSource sets the values of something in a block of its own mesh.
type blockSource func(b block, values []float64) error

// A regridder interpolates between the meshes of a model, such as from the cells' centres to their edges.
type regridder struct {
	stencils map[stencilKey][]stencilTerm
	locators map[grid.Mesh]locator

	source, shares []float64
}

func newRegridder() *regridder {
	return &regridder{stencils: map[stencilKey][]stencilTerm{}, locators: map[grid.Mesh]locator{}}
}

type stencilKey struct {
	from, to grid.Mesh
	block
}

// A stencilTerm is the share of a point of one mesh in a lane, which is a point of a block of another.
type stencilTerm struct {
	point, lane int32
	share       float64
}

// A locator finds the points of a mesh around a position. Goroutines may share it.
type locator struct {
	mesh  grid.Mesh
	index func() *grid.Index
}

func newLocator(mesh grid.Mesh) locator {
	return locator{mesh: mesh, index: sync.OnceValue(func() *grid.Index { return indexOf(mesh) })}
}

// around returns the points around a position. Beyond the mesh it returns the nearest, or two that are about as near,
// as they are for a staggered point on a curved boundary. It reuses the buffer.
func (l locator) around(buffer []grid.Weight, p grid.Point) []grid.Weight {
	if !l.mesh.Space().Holds(p) {
		return buffer[:0]
	}
	// A staggered point lies between two others, and only rounding gives a third a share below this.
	isSliver := func(w grid.Weight) bool { return w.Share < 1e-2 }
	weights := slices.DeleteFunc(l.mesh.Interpolate(buffer[:0], p), isSliver)
	if len(weights) > 0 {
		return weights
	}
	nearest := l.index().AppendNearest(nil, p, 2)
	if len(nearest) == 2 && l.distance(p, nearest[1]) > 1.2*l.distance(p, nearest[0]) {
		nearest = nearest[:1]
	}
	for _, point := range nearest {
		weights = append(weights, grid.Weight{Index: int(point), Share: 1 / float64(len(nearest))})
	}
	return weights
}

func (l locator) distance(p grid.Point, point int32) float64 {
	space := l.mesh.Space()
	from, to := space.Place(p), space.Place(l.mesh.At(int(point)))
	return space.Chord(&from, &to)
}

func indexOf(mesh grid.Mesh) *grid.Index {
	sites := make([]grid.Site, 0, mesh.Len())
	for i := range mesh.Len() {
		if p := mesh.At(i); mesh.Space().Holds(p) {
			sites = append(sites, grid.Site{Point: p, ID: int32(i)})
		}
	}
	return grid.NewIndex(mesh.Space(), sites)
}

// stencil returns the terms that interpolate a mesh to a block of another, in the order of their points.
func (r *regridder) stencil(from, to grid.Mesh, b block) []stencilTerm {
	key := stencilKey{from: from, to: to, block: b}
	if known, ok := r.stencils[key]; ok {
		return known
	}
	if _, ok := r.locators[from]; !ok {
		r.locators[from] = newLocator(from)
	}
	var terms []stencilTerm
	var weights []grid.Weight
	for lane := range b.len() {
		weights = r.locators[from].around(weights, to.At(b.first+lane))
		for _, w := range weights {
			terms = append(terms, stencilTerm{point: int32(w.Index), lane: int32(lane), share: w.Share})
		}
	}
	slices.SortStableFunc(terms, func(a, b stencilTerm) int { return cmp.Compare(a.point, b.point) })
	r.stencils[key] = terms
	return terms
}

// load sets the values in a block of a mesh from a source, which has as many levels and lies where a variable does.
// It leaves out the neighbours that are NaN, as land is, and reads no more of the source at once than a block has.
func (r *regridder) load(values []float64, to grid.Mesh, b block, from placedVariable, read blockSource) error {
	if from.mesh == to {
		return read(b, values)
	}
	levels := len(values) / b.len()
	r.shares = kernel.Grow(r.shares, len(values))
	clear(r.shares)
	clear(values)
	for terms := r.stencil(from.mesh, to, b); len(terms) > 0; {
		run, count := nextRun(terms, from.variable, levels)
		r.source = kernel.Grow(r.source, levels*run.len())
		if err := read(run, r.source); err != nil {
			return err
		}
		for level := range levels {
			source := r.source[level*run.len():]
			sums := values[level*b.len():]
			shares := r.shares[level*b.len():]
			for _, t := range terms[:count] {
				if x := source[int(t.point)-run.first]; !math.IsNaN(x) {
					sums[t.lane] += t.share * x
					shares[t.lane] += t.share
				}
			}
		}
		terms = terms[count:]
	}
	for i, share := range r.shares {
		values[i] /= share // NaN where no neighbour has a value
	}
	return nil
}

// nextRun returns a block of a variable that has the points of the first of some terms, and the number of those terms.
func nextRun(terms []stencilTerm, v *variable, levels int) (run block, count int) {
	const mostSkipped = 256 // points, which are cheaper to read than to seek past
	width := v.rowPoints()
	run.first = int(terms[0].point) / width * width
	run.end = run.first
	limit := run.first + v.blockPoints(levels)
	for ; count < len(terms); count++ {
		point := int(terms[count].point)
		if point >= limit || point > run.end+max(width, mostSkipped) {
			break
		}
		run.end = (point/width + 1) * width
	}
	return run, count
}
