package static

import (
	"math"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/fixture"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func TestTheCovarianceOfTwoObservationsIsHBHᵀ(t *testing.T) {
	separable := &covariance.Separable{Correlation: covariance.Gaussian.Of(2), Vertical: map[string][]float64{"t": {4, 1, 1, 2}}}
	b := New(separable, fixture.Line(10))
	observed := func(variable string, x, level float64) Functional {
		f, isLinear := b.Observed(&obs.Observation{Point: grid.Point{Lon: x}, Variable: variable, Level: level})
		if !isLinear {
			t.Errorf("an observation of %s is not linear", variable)
		}
		return f
	}
	lowest, halfWayUp := observed("t", 1, 0), observed("t", 3, 5)
	for name, test := range map[string]struct{ got, want float64 }{
		"on a level":       {b.Between(lowest, lowest), 4},
		"between levels":   {b.Between(halfWayUp, halfWayUp), (4 + 1 + 1 + 2) / 4},
		"one length apart": {b.Between(lowest, halfWayUp), (4 + 1) / 2.0 * math.Exp(-0.5)},
		"a field not in B": {b.Between(lowest, observed("h", 1, math.NaN())), 0},
	} {
		if !(math.Abs(test.got-test.want) < 1e-12) {
			t.Errorf("%s: got %v, want %v", name, test.got, test.want)
		}
	}
}
