package perturb

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestSeriesHasTheCovarianceOfCentredDraws(t *testing.T) {
	for _, members := range []int{1, 2, 7} {
		// With unit vectors for draws, the products of two members are their covariance.
		drawn := 0
		d := seriesDraws{members: members, add: func(state []float64) {
			state[drawn]++
			drawn++
		}}
		noise := make([][]float64, members)
		for m := range noise {
			noise[m] = make([]float64, members)
			d.next(t.Context(), noise[m])
			for other := range m + 1 {
				want := 0.0
				if other == m {
					want = 1
				}
				if members > 1 {
					want -= 1 / float64(members)
				}
				if got := floats.Dot(noise[m], noise[other]); math.Abs(got-want) > 1e-14 {
					t.Errorf("members %d and %d of %d: got %v, want %v", m, other, members, got, want)
				}
			}
		}
	}
}
