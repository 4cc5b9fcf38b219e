package kernel_test

import (
	"math"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// The other kernels are tested through packages filter, grid and spectral.

func checkFindSpecial[T kernel.Float](t *testing.T) {
	const n, fill = 101, -999
	testenv.EachKernel(t, func(family kernel.Family) {
		for _, special := range []float64{fill, math.NaN(), math.Inf(-1)} {
			for at := range n + 1 {
				values := slices.Repeat([]T{math.MaxFloat32, -1, 0}, n)
				values[at] = T(special)
				if got := kernel.FindSpecial(values[:n], fill); got != at {
					t.Fatalf("%s: %v at %d was found at %d", family, special, at, got)
				}
			}
		}
	})
}

func TestFindSpecial(t *testing.T) {
	checkFindSpecial[float32](t)
	checkFindSpecial[float64](t)
}

func TestStoreWritesNothingBetweenRows(t *testing.T) {
	testenv.EachKernel(t, func(family kernel.Family) {
		for cols := 1; cols < 20; cols++ {
			src, got, want := make([]float32, 3*20), make([]float32, 3*20), make([]float32, 3*20)
			for i := range src {
				if src[i] = float32(i + 1); i%20 < cols {
					want[i] = src[i]
				}
			}
			m := kernel.NewMatrix(3, cols)
			kernel.Load(m, src, 20)
			if kernel.Store(got, 20, m); !slices.Equal(got, want) {
				t.Fatalf("%s, %d columns: got %v", family, cols, got)
			}
		}
	})
}
