package kernel

import (
	"math/rand/v2"
	"testing"
)

func TestADotSumHasTheBitsOfDotWhereverItIsCut(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for length := range 23 {
		x, y := make([]float64, length), make([]float64, length)
		for i := range x {
			x[i], y[i] = random.NormFloat64(), random.NormFloat64()
		}
		for cut := range length + 1 {
			var sum DotSum
			sum.Add(x[:cut], y[:cut], 0, length)
			sum.Add(x[cut:], y[cut:], cut, length)
			if got, want := sum.Total(), Dot(x, y); got != want {
				t.Errorf("%d elements, cut at %d: got %v, want %v", length, cut, got, want)
			}
		}
	}
}
