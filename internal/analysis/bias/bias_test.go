package bias

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// The predictors differ in size by twelve decades, and the last is always zero.
func TestRepeatedUpdatesFindAnExactBiasOnAnyRanks(t *testing.T) {
	truth := Estimate{Coefficients: []float64{0.7, -2e-6, 3e6, 0}}
	var first []float64
	for _, ranks := range []int{1, 3} {
		e := Estimate{Predictors: make([]string, 4), Coefficients: make([]float64, 4), Memory: 20}
		for range 30 {
			before := Estimate{Coefficients: slices.Clone(e.Coefficients)}
			err := comm.Run(ranks, func(c comm.Comm) error {
				r := e.NewResiduals()
				for i := c.Rank(); i < 50; i += ranks {
					p := []float64{1, 1e6 * math.Sin(float64(i)), 1e-6 * float64(i%7-2), 0}
					r.Add(p, truth.Of(p)-before.Of(p), float64(1+i%3))
				}
				return e.Update(c, r)
			})
			if err != nil {
				t.Fatal(err)
			}
		}
		if first == nil {
			first = e.Coefficients
		}
		isClose := func(a, b float64) bool { return math.Abs(a-b) <= 1e-9*math.Abs(b) }
		isFound := floats.EqualFunc(e.Coefficients, truth.Coefficients, isClose)
		if !isFound || !slices.Equal(e.Coefficients, first) || e.Observations != 1500 {
			t.Errorf("%d ranks: got %+v", ranks, e)
		}
	}
}
