package kernel_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func TestLogIsThatOfTheLibraryWhereverAValueLies(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	x := []float64{1, 2, 0.5, math.Sqrt2, math.Sqrt2 / 2, 0x1p-1022, math.MaxFloat64, 1e5, 0, -1, math.NaN(), math.Inf(1), 1e-310}
	for range 20_000 {
		x = append(x, math.Exp(100*random.NormFloat64()), 1+random.NormFloat64()/4, 1+1e-9*random.NormFloat64())
	}
	alone := make([]float64, len(x))
	for i := range x {
		kernel.Log(alone[i:i+1], x[i:])
		want := math.Log(x[i])
		if !scalar.Same(alone[i], want) && !scalar.EqualWithinULP(alone[i], want, 2) {
			t.Fatalf("ln %v is %v, want %v", x[i], alone[i], want)
		}
	}
	testenv.EachKernel(t, func(family kernel.Family) {
		together := make([]float64, len(x))
		if kernel.Log(together, x); !floats.Same(together, alone) {
			t.Errorf("%s: a logarithm depends on the values around it", family)
		}
	})
}
