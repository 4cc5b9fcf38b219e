package covariance

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const (
	stencilKnots = 6    // the knots from which a point is interpolated along one axis
	greatestBias = 2e-3 // that interpolation along one axis may give to a point's covariance with the exact field
	testedLines  = 5    // of a mesh, on which that bias is tested
)

// A refinedField draws a smooth field on a regular mesh. It draws only where some of the rows and columns cross, the
// knots, and interpolates between them with polynomials. Then it adds the nugget, which the interpolation has smoothed.
type refinedField struct {
	x, y   refinedAxis
	coarse *blockField
	knots  []float64
	rows   []float64 // the rows of knots, interpolated along x
}

// A refinedAxis interpolates from some of its points to all.
type refinedAxis struct {
	knots    []int
	stencils []stencil // for each point
}

// A stencil gives the value at a point as a weighted sum of consecutive knots. Weights beyond the last knot are zero.
type stencil struct {
	first   int
	weights [stencilKnots]float64
}

// A regularMesh is the product of two axes, of which x varies faster. A line has no y.
type regularMesh interface {
	grid.Mesh
	Axes() (x, y []float64)
}

// newSeriesField returns a refinedField if the mesh is regular and much finer than the correlation, and else a blockField.
func newSeriesField(mesh grid.Mesh, correlation Correlation, threads int) (horizontalField, error) {
	regular, isRegular := mesh.(regularMesh)
	if !isRegular {
		return newBlockField(mesh, correlation, threads)
	}
	xs, ys := regular.Axes()
	if ys == nil {
		ys = []float64{0}
	}
	space := mesh.Space()
	place := func(i, j int) grid.Place { return space.Place(mesh.At(j*len(xs) + i)) }
	between := func(a, b *grid.Place) float64 { return correlation(space.Chord(a, b)) }
	f := &refinedField{
		x: coarsestAxis(xs, sampleLines(len(xs), ys, place), between),
		y: coarsestAxis(ys, sampleLines(len(ys), xs, func(j, i int) grid.Place { return place(i, j) }), between),
	}
	if len(f.x.knots)*len(f.y.knots) == mesh.Len() {
		return newBlockField(mesh, correlation, threads)
	}
	knots := pointList{space: space}
	for _, j := range f.y.knots {
		for _, i := range f.x.knots {
			knots.points = append(knots.points, mesh.At(j*len(xs)+i))
		}
	}
	f.knots = make([]float64, knots.Len())
	f.rows = make([]float64, len(f.y.knots)*len(xs))
	var err error
	f.coarse, err = newBlockField(knots, correlation, threads)
	return f, err
}

// sampleLines returns the places on a few lines along an axis. One is nearest to 0 on the other axis,
// since the points of a latitude are furthest apart at the equator.
func sampleLines(length int, across []float64, place func(along, across int) grid.Place) (lines [][]grid.Place) {
	nearest := slices.MinFunc(across, func(a, b float64) int { return cmp.Compare(math.Abs(a), math.Abs(b)) })
	chosen := []int{slices.Index(across, nearest)}
	for k := range testedLines - 1 {
		chosen = append(chosen, k*(len(across)-1)/(testedLines-2))
	}
	for _, j := range chosen {
		line := make([]grid.Place, length)
		for i := range line {
			line[i] = place(i, j)
		}
		lines = append(lines, line)
	}
	return lines
}

// coarsestAxis returns the axis with the fewest knots that suits all the lines. At worst every point is a knot.
func coarsestAxis(axis []float64, lines [][]grid.Place, between func(a, b *grid.Place) float64) refinedAxis {
	for intervals := stencilKnots; intervals <= len(axis)/2; intervals += intervals / 5 {
		a := newRefinedAxis(axis, intervals)
		if !slices.ContainsFunc(lines, func(line []grid.Place) bool { return !a.suits(line, between) }) {
			return a
		}
	}
	return newRefinedAxis(axis, len(axis))
}

// spreadKnots cuts an axis into equal intervals, and halves the first and the last, where a stencil is one-sided.
func spreadKnots(points, intervals int) (knots []int) {
	halves := 2 * intervals
	for k := range halves + 1 {
		if k%2 == 0 || k == 1 || k == halves-1 {
			knots = append(knots, (k*(points-1)+intervals)/halves)
		}
	}
	return slices.Compact(knots)
}

// newRefinedAxis finds Lagrange's weights for the knots of some intervals.
func newRefinedAxis(axis []float64, intervals int) refinedAxis {
	a := refinedAxis{knots: spreadKnots(len(axis), intervals), stencils: make([]stencil, len(axis))}
	for i, x := range axis {
		after, _ := slices.BinarySearch(a.knots, i)
		s := &a.stencils[i]
		s.first = max(min(after-stencilKnots/2, len(a.knots)-stencilKnots), 0)
		knots := a.knotsOf(s)
		for k, knot := range knots {
			s.weights[k] = 1
			for _, other := range knots {
				if other != knot {
					s.weights[k] *= (x - axis[other]) / (axis[knot] - axis[other])
				}
			}
		}
	}
	return a
}

func (a *refinedAxis) knotsOf(s *stencil) []int {
	return a.knots[s.first:min(s.first+stencilKnots, len(a.knots))]
}

// suits reports whether each interpolated point of a line keeps its covariance with itself and with its knots.
func (a *refinedAxis) suits(line []grid.Place, between func(a, b *grid.Place) float64) bool {
	const greatestGain = 4 // of the variance of the knots' nugget, Σ weights²
	for i := range a.stencils {
		s := &a.stencils[i]
		knots := a.knotsOf(s)
		for _, other := range []int{i, knots[0], knots[len(knots)-1]} {
			bias, gain := -between(&line[i], &line[other]), 0.0
			for k, knot := range knots {
				bias += s.weights[k] * between(&line[knot], &line[other])
				gain += s.weights[k] * s.weights[k]
			}
			if !(math.Abs(bias) <= greatestBias && gain <= greatestGain) {
				return false
			}
		}
	}
	return true
}

// draw sets field to the next draw.
func (f *refinedField) draw(field []float64, random *rand.Rand) {
	f.coarse.draw(f.knots, random)
	setWhiteNoise(field, math.Sqrt(nugget), random)
	f.addInterpolated(field, f.knots)
}

// addInterpolated adds to a field the interpolation of its knots.
func (f *refinedField) addInterpolated(field, knots []float64) {
	width, knotsInRow := len(f.x.stencils), len(f.x.knots)
	for j := range f.y.knots {
		coarse, row := knots[j*knotsInRow:][:knotsInRow], f.rows[j*width:][:width]
		for i := range row {
			s := &f.x.stencils[i]
			sum := 0.0
			for k, x := range coarse[s.first:min(s.first+stencilKnots, knotsInRow)] {
				sum += s.weights[k] * x
			}
			row[i] = sum
		}
	}
	for j := range f.y.stencils {
		s := &f.y.stencils[j]
		for k := range f.y.knotsOf(s) {
			floats.AddScaled(field[j*width:][:width], s.weights[k], f.rows[(s.first+k)*width:][:width])
		}
	}
}

// A pointList is some points of a space.
type pointList struct {
	space  grid.Space
	points []grid.Point
}

func (l pointList) Space() grid.Space   { return l.space }
func (l pointList) Len() int            { return len(l.points) }
func (l pointList) At(i int) grid.Point { return l.points[i] }
