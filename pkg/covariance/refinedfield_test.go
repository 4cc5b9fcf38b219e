package covariance

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// covariances returns the exact covariance of a point with all points: P C Pᵀ e plus the nugget, where P interpolates
// and C is the covariance of the knots.
func (f *refinedField) covariances(point int) []float64 {
	width := len(f.x.stencils)
	x, y := &f.x.stencils[point%width], &f.y.stencils[point/width]
	withKnots := make([]float64, len(f.knots))
	for j := range f.y.knotsOf(y) {
		for i := range f.x.knotsOf(x) {
			knot := (y.first+j)*len(f.x.knots) + x.first + i
			floats.AddScaled(withKnots, x.weights[i]*y.weights[j], f.coarse.covariances(knot))
		}
	}
	covariances := make([]float64, width*len(f.y.stencils))
	covariances[point] = nugget
	f.addInterpolated(covariances, withKnots)
	return covariances
}

func regularMeshes() map[string]grid.Mesh {
	span := func(n int, low, high float64) []float64 { return floats.Span(make([]float64, n), low, high) }
	globe, _ := grid.NewLonLat(span(180, -180, 178), span(91, 90, -90))
	torus, _ := grid.NewCartesian(span(120, 0, 119*200e3), span(100, 0, 99*200e3), [2]float64{120 * 200e3, 100 * 200e3})
	stretched, _ := grid.NewCartesian(floats.LogSpan(make([]float64, 150), 5000e3, 25000e3), span(4, 0, 600e3), [2]float64{})
	line, _ := grid.NewCartesian(span(2000, 0, 1999*50e3), nil, [2]float64{})
	return map[string]grid.Mesh{"globe": globe, "torus": torus, "stretched": stretched, "line": line}
}

// The bounds on the covariance are those of a blockField.
func TestRefinedFieldsImplyTheAnalyticCovariance(t *testing.T) {
	for name, mesh := range regularMeshes() {
		for _, c := range []Correlation{Gaussian.Of(1500e3), Gaussian.Of(5000e3)} {
			field, err := newSeriesField(mesh, c, 1)
			f, isRefined := field.(*refinedField)
			if err != nil || !isRefined || 2*len(f.knots) > mesh.Len() {
				t.Fatalf("%s is not drawn on few knots: %v", name, err)
			}
			var worst, misfit, size float64
			for point := 1; point < mesh.Len(); point += mesh.Len()/7 - 1 {
				got, want := f.covariances(point), analytic(mesh, c, point)
				worst = max(worst, floats.Distance(got, want, math.Inf(1)))
				misfit = math.Hypot(misfit, floats.Distance(got, want, 2))
				size = math.Hypot(size, floats.Norm(want, 2))
			}
			if !(worst < 0.12 && misfit < 0.06*size) {
				t.Errorf("%s: off by up to %.3f, and %.3f in the norm", name, worst, misfit/size)
			}
		}
	}
}

func TestRoughFieldsAreNotInterpolated(t *testing.T) {
	for _, c := range []Correlation{Gaussian.Of(300e3), Exponential.Of(5000e3)} {
		field, _ := newSeriesField(regularMeshes()["globe"], c, 1)
		if _, isRefined := field.(*refinedField); isRefined {
			t.Errorf("a field is interpolated whose neighbours have a correlation of %.3f", c(222e3))
		}
	}
}

func TestTheNuggetIsWhiteAndNormal(t *testing.T) {
	x := make([]float64, 200_001)
	setWhiteNoise(x, math.Sqrt(nugget), rand.New(rand.NewPCG(1, 1)))
	mean, variance := stat.MeanVariance(x, nil)
	for what, sigmas := range map[string]float64{ // each times √n has a standard deviation of 1
		"mean":        mean / math.Sqrt(nugget),
		"variance":    (variance/nugget - 1) / math.Sqrt(2),
		"kurtosis":    stat.ExKurtosis(x, nil) / math.Sqrt(24),
		"correlation": stat.Correlation(x[1:], x[:len(x)-1], nil),
	} {
		if !(math.Abs(sigmas)*math.Sqrt(float64(len(x))) < 4.5) {
			t.Errorf("the %s is off", what)
		}
	}
}
