package reproduce

import (
	"math"
	"testing"
)

func TestTheBestCutoffLiesBetweenThoseThatWereTried(t *testing.T) {
	x := []float64{10, 20, 35, 40}
	for vertex, want := range map[float64]float64{23: 23, 33.5: 33.5, 5: 10, 60: 40} {
		y := each(x, func(x float64) float64 { return 1 + (x-vertex)*(x-vertex) })
		if got := minimumOf(x, y); math.Abs(got-want) > 1e-12 {
			t.Errorf("a parabola with its vertex at %g has its minimum at %g", vertex, got)
		}
	}
}
