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

func TestADomainReusesCovariancesAndKeepsTheirBits(t *testing.T) {
	const count, p = 900, 40
	evaluations := 0
	counted := func(chord float64) float64 {
		evaluations++
		return math.Exp(-chord)
	}
	vertical := map[string][]float64{"t": {4, 1, 1, 2}}
	b := New(&covariance.Separable{Correlation: counted, Vertical: vertical}, fixture.Line(10))
	plain := New(&covariance.Separable{Correlation: covariance.Exponential.Of(1), Vertical: vertical}, fixture.Line(10))
	ids, observed, weights := make([]int32, count), make([]Functional, count), make([]float64, count)
	for i := range count {
		ids[i], weights[i] = int32(i), 1/float64(1+i%7)
		o := obs.Observation{Point: grid.Point{Lon: float64(i) / 100}, Variable: "t", Level: float64(i % 10)}
		observed[i], _ = b.Observed(&o)
	}
	var among Among
	upper, each := make([]float64, p), make([]float64, p)
	// The domains go to and fro as they advance, as along a space-filling curve, and fill the table twice.
	for step := range (count - 2*p) / 4 {
		first := 4*step + step%2*p
		of, w := observed[first:][:p], weights[first:][:p]
		among.Select(&b, ids[first:][:p], of)
		var rows Rows
		rows.Select(&plain, of)
		for k := range p {
			among.Upper(upper, k, w, 0.3)
			rows.Covariances(each, of[k])
			for j := k; j < p; j++ {
				want := plain.Between(of[k], of[j])
				if upper[j-k] != w[k]*w[j]*0.3*want || each[j] != want {
					t.Fatalf("%d and %d: %v weighed and %v plain, for %v", first+k, first+j, upper[j-k], each[j], want)
				}
			}
		}
	}
	if pairs := count * p; evaluations > pairs*11/10 {
		t.Errorf("%d evaluations for at most %d pairs", evaluations, pairs)
	}
}
