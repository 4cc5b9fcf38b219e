package kernel_test

import (
	"math/rand/v2"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func randomValues[T kernel.Float](n int) []T {
	random, values := rand.New(rand.NewPCG(1, 2)), make([]T, n)
	for i := range values {
		values[i] = T(random.NormFloat64())
	}
	return values
}

func TestLoadColumns(t *testing.T) {
	t.Run("single", checkLoadColumns[float32])
	t.Run("double", checkLoadColumns[float64])
}

func checkLoadColumns[T kernel.Float](t *testing.T) {
	const stride = 21
	testenv.EachKernel(t, func(kernel.Family) {
		for rows := 1; rows < 14; rows++ {
			for cols := 1; cols < 14; cols++ {
				src, dst := randomValues[T]((rows-1)*stride+cols), make([]float64, rows*cols+1)
				kernel.LoadColumns(dst[:rows*cols], src, stride, rows, (cols-3)<<rows)
				for k, got := range dst[:rows*cols] {
					if want := float64(src[k%rows*stride+k/rows]); got != want || dst[rows*cols] != 0 {
						t.Fatalf("%d × %d: value %d is %v, want %v, and no more", rows, cols, k, got, want)
					}
				}
			}
		}
	})
}
