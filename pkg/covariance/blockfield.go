package covariance

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const (
	blockPoints     = 48 // the most points that are drawn together
	thinning        = 8  // a level has one in so many points of the next finer level
	blockNeighbours = 40 // the points of the coarser level, and as many of its own, on which a block is conditioned
	knots           = 24 // the points of the coarser level from which a smooth block is interpolated
	batch           = 8  // the fields that are drawn in one pass over the weights
)

// A blockField draws Gaussian fields of unit variance on a mesh by sequential simulation of blocks of points. The
// points of a block share one search and one regression, so it is prepared many times as fast as a randomField.
// It draws a few points all over the mesh first, which carry the long scales, and then ever denser levels.
type blockField struct {
	blocks []block
	values kernel.Matrix // a batch of fields, one in each column
	taken  int           // the columns that have been handed out
}

// A block draws some points from the given ones and from standard normal numbers ξ:
//
//	x[points] = weightsᵀ (x[given], ξ), or, if it is smooth, weightsᵀ x[given] + stds ∘ ξ.
type block struct {
	points, given []int32
	weights       []float32 // by rows, with a column for each point
	stds          []float32 // nil unless the block is smooth
}

// A level is a share of a mesh's points, which includes those of the coarser levels.
type level struct {
	index, coarser *grid.Index
}

// A pointSet is what a blockField needs of a mesh.
type pointSet interface {
	Space() grid.Space
	Len() int
	At(i int) grid.Point
}

func newBlockField(mesh pointSet, correlation Correlation, threads int) (*blockField, error) {
	space := mesh.Space()
	places := make([]grid.Place, mesh.Len())
	for i := range places {
		places[i] = space.Place(mesh.At(i))
	}
	regressions := slices.Repeat([]regression{{space: space, places: places, table: tabulate(correlation)}}, threads)
	f := &blockField{values: kernel.NewMatrix(mesh.Len(), batch), taken: batch}
	isDrawn := make([]bool, mesh.Len())
	for _, l := range levelsOf(mesh) {
		order, clusters := l.index.Order(), l.index.Clusters(blockPoints)
		blocks := make([]block, len(clusters))
		err := parallel.For(threads, len(clusters), func(thread, k int) error {
			c := clusters[k]
			blocks[k].points = slices.DeleteFunc(order[c.First:c.End], func(i int32) bool { return isDrawn[i] })
			return regressions[thread].prepare(&blocks[k], l, c)
		})
		if err != nil {
			return nil, err
		}
		for _, b := range blocks {
			for _, i := range b.points {
				isDrawn[i] = true
			}
		}
		f.blocks = append(f.blocks, slices.DeleteFunc(blocks, func(b block) bool { return len(b.points) == 0 })...)
	}
	return f, nil
}

// levelsOf returns the levels of a mesh, the coarsest first.
func levelsOf(mesh pointSet) (levels []level) {
	sites := make([]grid.Site, mesh.Len())
	for i := range sites {
		sites[i] = grid.Site{Point: mesh.At(i), ID: int32(i)}
	}
	for index := grid.NewIndex(mesh.Space(), sites); len(sites) > 0; {
		order := index.Order()
		sites = sites[:0]
		for k := 0; k < len(order) && len(order) > blockPoints; k += thinning {
			sites = append(sites, grid.Site{Point: mesh.At(int(order[k])), ID: order[k]})
		}
		coarser := grid.NewIndex(mesh.Space(), sites)
		levels = append(levels, level{index: index, coarser: coarser})
		index = coarser
	}
	slices.Reverse(levels)
	return levels
}

// A regression finds the weights of one block after another. Each thread has its own.
type regression struct {
	space  grid.Space
	places []grid.Place
	table  *correlationTable

	among, cross, gain, residual kernel.Matrix
}

var errIndefinite = errors.New("the correlation function is not positive definite")

// prepare completes a block that has its points, which are of a cluster of a level.
func (r *regression) prepare(b *block, l level, c grid.Cluster) error {
	if len(b.points) == 0 {
		return nil
	}
	b.given = l.coarser.AppendNearest(make([]int32, 0, knots), c.Centre, knots)
	if r.interpolate(b) {
		return nil
	}
	b.given = l.coarser.AppendNearest(make([]int32, 0, 2*blockNeighbours), c.Centre, blockNeighbours)
	b.given = l.index.AppendNearestBefore(b.given, c, blockNeighbours)
	slices.Sort(b.given)
	b.given = slices.Compact(b.given)
	return r.condition(b)
}

// interpolate makes a block smooth, if the given points leave so little of its variance open that the rest can be
// white noise: no more than the nugget once again. It reports whether they do.
func (r *regression) interpolate(b *block) bool {
	if len(b.given) == 0 || !r.regress(b) {
		return false
	}
	var explained [blockPoints]float64
	for k := range b.given {
		cross := r.cross.Row(k)
		for i, gain := range r.gain.Row(k) {
			explained[i] += gain * cross[i]
		}
	}
	n := len(b.points)
	if slices.ContainsFunc(explained[:n], func(share float64) bool { return !(share > 1-2*nugget && share < 1) }) {
		return false
	}
	b.stds = make([]float32, n)
	for i := range b.stds {
		b.stds[i] = float32(math.Sqrt(1 - explained[i]))
	}
	b.weights = make([]float32, len(b.given)*n)
	kernel.Store(b.weights, n, r.gain)
	return true
}

// condition sets the weights of a block b to the gain, and below that the Cholesky factor of the residual
// covariance C_bb − C_bg C_gg⁻¹ C_gb.
func (r *regression) condition(b *block) error {
	given, n := len(b.given), len(b.points)
	b.weights = make([]float32, (given+n)*n)
	r.setUpper(&r.residual, b.points)
	if given > 0 {
		if !r.regress(b) {
			return errIndefinite
		}
		kernel.MulAdd(r.residual, -1, r.cross.T(), r.gain)
		kernel.Store(b.weights, n, r.gain)
	}
	if !kernel.Cholesky(r.residual) {
		return errIndefinite
	}
	for k := range n {
		row := r.residual.Row(k)
		clear(row[:k])
		row[k] = 1 / row[k]
	}
	kernel.Store(b.weights[given*n:], n, r.residual)
	return nil
}

// regress sets cross to C_gb and gain to C_gg⁻¹ C_gb, for a block b and its given points g. It reports whether C_gg
// is positive definite.
func (r *regression) regress(b *block) bool {
	r.setUpper(&r.among, b.given)
	if !kernel.Cholesky(r.among) {
		return false
	}
	r.cross.Resize(len(b.given), len(b.points))
	for k, point := range b.given {
		r.correlate(r.cross.Row(k), point, b.points)
	}
	r.gain.Resize(len(b.given), len(b.points))
	r.gain.CopyFrom(r.cross)
	kernel.Solve(r.among, r.gain)
	return true
}

// setUpper sets m to the upper triangle of the correlations among some points.
func (r *regression) setUpper(m *kernel.Matrix, points []int32) {
	m.Resize(len(points), len(points))
	clear(m.Data)
	for k, point := range points {
		row := m.Row(k)
		row[k] = 1
		r.correlate(row[k+1:], point, points[k+1:])
	}
}

// correlate sets the correlations of a point with some others.
func (r *regression) correlate(correlations []float64, point int32, others []int32) {
	r.space.Chords(correlations, &r.places[point], r.places, others)
	r.table.apply(correlations)
}

// draw sets field to the next draw.
func (f *blockField) draw(field []float64, random *rand.Rand) {
	if f.taken == batch {
		f.drawBatch(random)
		f.taken = 0
	}
	values, stride := f.values.Data[f.taken:], f.values.Stride
	for i := range field {
		field[i] = values[i*stride]
	}
	f.taken++
}

func (f *blockField) drawBatch(random *rand.Rand) {
	var weights, known, drawn kernel.Matrix
	row := func(m *kernel.Matrix, i int) *[batch]float64 { return (*[batch]float64)(m.Data[i*m.Stride:]) }
	for _, b := range f.blocks {
		n := len(b.points)
		known.Resize(len(b.weights)/n, batch)
		for k, point := range b.given {
			*row(&known, k) = *row(&f.values, int(point))
		}
		for k := len(b.given); k < known.Rows; k++ {
			setNormals(row(&known, k), random)
		}
		weights.Resize(known.Rows, n)
		kernel.Load(weights, b.weights, n)
		drawn.Resize(n, batch)
		clear(drawn.Data)
		for k, std := range b.stds {
			setWhiteNoise(row(&drawn, k)[:], float64(std), random)
		}
		kernel.MulAdd(drawn, 1, weights.T(), known)
		for k, point := range b.points {
			*row(&f.values, int(point)) = *row(&drawn, k)
		}
	}
}

func setNormals(x *[batch]float64, random *rand.Rand) {
	for i := range x {
		x[i] = random.NormFloat64()
	}
}

// A correlationTable interpolates a correlation, less the nugget, linearly between 256 chords in each octave. Its
// error is about 10⁻⁶. The leading bits of a chord are its place in the table.
type correlationTable struct {
	correlation Correlation
	values      [tableOctaves<<8 + 1]float64
}

const (
	tableOctaves = 48
	tableStart   = (1023 - 20) << 8 // the leading bits of 2⁻²⁰
	tableShift   = 52 - 8           // the bits that follow the leading ones
)

func tabulate(correlation Correlation) *correlationTable {
	t := &correlationTable{correlation: correlation}
	for k := range t.values {
		c := correlation(math.Float64frombits(uint64(tableStart+k) << tableShift))
		if math.Abs(c) > 1e-10 { // products of smaller ones become subnormal, which is slow
			t.values[k] = (1 - nugget) * c
		}
	}
	return t
}

// apply replaces chords by their correlations.
func (t *correlationTable) apply(chords []float64) {
	for i, chord := range chords {
		bits := math.Float64bits(chord)
		k := bits>>tableShift - tableStart
		if k >= tableOctaves<<8 {
			chords[i] = (1 - nugget) * t.correlation(chord)
			continue
		}
		share := float64(int64(bits&(1<<tableShift-1))) / (1 << tableShift)
		chords[i] = t.values[k] + share*(t.values[k+1]-t.values[k])
	}
}
