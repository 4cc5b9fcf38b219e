package covariance

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

func testMeshes() map[string]grid.Mesh {
	span := func(n int, low, high float64) []float64 { return floats.Span(make([]float64, n), low, high) }
	globe, _ := grid.NewLonLat(span(90, 0, 356), span(46, -90, 90))
	torus, _ := grid.NewCartesian(span(60, 0, 59*400e3), span(50, 0, 49*400e3), [2]float64{60 * 400e3, 50 * 400e3})
	random, points := rand.New(rand.NewPCG(1, 1)), make([]grid.Point, 3000)
	for i := range points {
		points[i] = grid.Point{Lon: 200 * random.Float64(), Lat: 120*random.Float64() - 60}
	}
	scattered, _ := grid.NewUnstructured(points)
	return map[string]grid.Mesh{"globe": globe, "torus": torus, "scattered": scattered}
}

// covariances returns the exact covariance of a point with all points. The draw is x = L ξ, so that is L Lᵀ e.
func (f *blockField) covariances(point int) []float64 {
	x, normals := make([]float64, f.values.Rows), make([]float64, f.values.Rows)
	x[point] = 1
	eachWeight := func(b block, visit func(from *float64, to int32, weight float64)) {
		for i, row := range slices.Collect(slices.Chunk(b.weights, len(b.points))) {
			var from *float64
			if i < len(b.given) {
				from = &x[b.given[i]]
			} else {
				from = &normals[b.points[i-len(b.given)]]
			}
			for k, weight := range row {
				visit(from, b.points[k], float64(weight))
			}
		}
		for k, std := range b.stds {
			visit(&normals[b.points[k]], b.points[k], float64(std))
		}
	}
	for _, b := range slices.Backward(f.blocks) {
		eachWeight(b, func(from *float64, to int32, weight float64) { *from += weight * x[to] })
	}
	clear(x)
	for _, b := range f.blocks {
		eachWeight(b, func(from *float64, to int32, weight float64) { x[to] += weight * *from })
	}
	return x
}

// analytic returns the correlations of a point with all points.
func analytic(mesh grid.Mesh, c Correlation, point int) []float64 {
	space, correlations := mesh.Space(), make([]float64, mesh.Len())
	from := space.Place(mesh.At(point))
	for i := range correlations {
		to := space.Place(mesh.At(i))
		correlations[i] = c(space.Chord(&from, &to))
	}
	return correlations
}

// The bounds are about what a randomField reaches on the same meshes.
func TestBlocksImplyTheAnalyticCovariance(t *testing.T) {
	for name, mesh := range testMeshes() {
		for _, shape := range []Shape{Gaussian, Exponential} {
			for _, length := range []float64{300e3, 800e3, 5000e3} {
				f, err := newBlockField(mesh, shape.Of(length), 1)
				if err != nil {
					t.Fatal(err)
				}
				var worst, misfit, size float64
				for point := 0; point < mesh.Len(); point += 331 {
					got, want := f.covariances(point), analytic(mesh, shape.Of(length), point)
					worst = max(worst, floats.Distance(got, want, math.Inf(1)))
					misfit = math.Hypot(misfit, floats.Distance(got, want, 2))
					size = math.Hypot(size, floats.Norm(want, 2))
				}
				if !(worst < 0.12 && misfit < 0.06*size) {
					t.Errorf("%s, %s of %g: off by up to %.3f, and %.3f in the norm", name, shape, length, worst, misfit/size)
				}
			}
		}
	}
}

func TestSeriesHasItsCovarianceOnAnyThreads(t *testing.T) {
	const draws = 1000
	mesh := testMeshes()["globe"]
	g, _ := grid.New(grid.Field{Name: "t", Mesh: mesh})
	for _, c := range []Correlation{Gaussian.Of(4000e3), Exponential.Of(1000e3)} { // with smooth blocks, and without
		b := Separable{Correlation: c, Vertical: map[string][]float64{"t": {4}}}
		alone, _ := b.Series(g, rand.New(rand.NewPCG(1, 1)), 1)
		shared, _ := b.Series(g, rand.New(rand.NewPCG(1, 1)), 3)
		point := mesh.Len() / 3
		got, roughness := make([]float64, mesh.Len()), 0.0
		for k := range draws {
			state := make([]float64, mesh.Len())
			alone(state)
			floats.AddScaled(got, state[point]/(4*draws), state)
			step := state[point+1] - state[point]
			roughness += step * step / (4 * draws)
			if k < 2*batch {
				other := make([]float64, mesh.Len())
				shared(other)
				if !slices.Equal(state, other) {
					t.Fatalf("draw %d depends on the threads", k)
				}
			}
		}
		want := analytic(mesh, c, point)
		if worst := floats.Distance(got, want, math.Inf(1)); !(worst < 4.5/math.Sqrt(draws)) {
			t.Errorf("the sample's correlation is off by %.3f", worst)
		}
		if ratio := roughness / (2 - 2*(1-nugget)*want[point+1]); !(math.Abs(ratio-1) < 0.2) {
			t.Errorf("neighbours' squared differences are %.2f times what they should be", ratio)
		}
	}
}

func TestASmoothFieldTakesFewWeights(t *testing.T) {
	mesh, _ := grid.NewLonLat(floats.Span(make([]float64, 150), 0, 30), floats.Span(make([]float64, 100), 30, 50))
	f, _ := newBlockField(mesh, Gaussian.Of(300e3), 1)
	weights := 0
	for _, b := range f.blocks {
		weights += len(b.weights)
	}
	const most = knots + (2*blockNeighbours+blockPoints)/thinning // if only the finest level is smooth
	if len(f.blocks) > mesh.Len()/16 || weights > most*mesh.Len() {
		t.Errorf("%d points have %d regressions and %d weights", mesh.Len(), len(f.blocks), weights)
	}
}

func TestBlocksOfOnePointAndOfOnePlace(t *testing.T) {
	for _, count := range []int{1, 500} {
		mesh, _ := grid.NewUnstructured(make([]grid.Point, count))
		f, err := newBlockField(mesh, Gaussian.Of(1e5), 1)
		if err != nil {
			t.Fatal(err)
		}
		if got := f.covariances(count - 1); math.Abs(slices.Min(got)-1) > 0.01 || math.Abs(slices.Max(got)-1) > 0.01 {
			t.Errorf("%d points: covariances from %v to %v", count, slices.Min(got), slices.Max(got))
		}
	}
}
