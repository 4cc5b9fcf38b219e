package kernel_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func TestFractionsAreThoseOfTheLibrary(t *testing.T) {
	testenv.EachKernel(t, func(kernel.Family) { checkFractions(t) })
}

func checkFractions(t *testing.T) {
	t.Helper()
	const n, target = 9999, 700.0
	random := rand.New(rand.NewPCG(1, 2))
	from, to, plain, logs := kernel.Aligned(n), kernel.Aligned(n), kernel.Aligned(n), kernel.Aligned(n)
	for i := range from {
		from[i], to[i] = target*(1+0.4*random.NormFloat64()), target*(1+0.4*random.NormFloat64())
	}
	from[0], to[1], to[2] = math.NaN(), math.NaN(), from[2]
	for i := 3; i < 1000; i++ {
		from[i], to[i] = -from[i], -to[i]
	}
	kernel.Fractions(plain, from, to, target)
	kernel.LogFractions(logs, from, to, target)
	isInside := func(fraction float64) bool { return 0 < fraction && fraction < 1 }
	for i, a := range from {
		b := to[i]
		if want := (target - a) / (b - a); plain[i] != want && !math.IsNaN(want) {
			t.Fatalf("from %v to %v: got %v, want %v", a, b, plain[i], want)
		}
		want := math.Log(target/a) / math.Log(b/a)
		isGiven := isInside(want) && max(a/b, b/a) < 1.5
		if isInside(logs[i]) != isGiven || isGiven && math.Abs(logs[i]-want) > 1e-12 {
			t.Fatalf("from %v to %v in logarithms: got %v, want %v", a, b, logs[i], want)
		}
	}
}
