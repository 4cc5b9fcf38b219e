package verify

import (
	"math"
	"testing"
)

func TestWorkedExample(t *testing.T) {
	// Members 1, 2, 3 about a truth of 4, and with three times the weight 0, 3, 6 about 3.
	var a, b Tally
	a.Add([]float64{1, 0}, []float64{4, 0}, []float64{2, math.NaN()}, []float64{2, math.NaN()})
	b.Add([]float64{3}, []float64{3}, []float64{3}, []float64{18})
	a.Merge(&b)
	if got, want := a.Score(3), (Score{RMSE: 1, Spread: math.Sqrt(7)}); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}
