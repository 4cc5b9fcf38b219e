package kernel_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func TestMeanOfRowsInPlace(t *testing.T) {
	t.Run("single", checkMeanOfRows[float32])
	t.Run("double", checkMeanOfRows[float64])
}

func checkMeanOfRows[T kernel.Float](t *testing.T) {
	const rows, stride = 5, 4200
	testenv.EachKernel(t, func(kernel.Family) {
		for _, cols := range []int{0, 3, 64, 100, 2048, 4171} {
			src, before := randomValues[T](rows*stride), randomValues[T](rows*stride)
			kernel.MeanOfRows(src[:cols], src, stride, rows)
			for j, want := range before {
				if j < cols {
					sum := 0.0
					for i := range rows {
						sum += float64(before[i*stride+j])
					}
					want = T(sum / rows)
				}
				if src[j] != want {
					t.Fatalf("%d columns: value %d is %v, want %v", cols, j, src[j], want)
				}
			}
		}
	})
}

func TestRunningSumsAddInOrder(t *testing.T) {
	testenv.EachKernel(t, func(kernel.Family) {
		for width := 1; width < 42; width++ {
			for rows := range 5 {
				checkRunningSums(t, rows, width, false)
				checkRunningSums(t, rows, width, true)
			}
		}
	})
}

func checkRunningSums(t *testing.T, rows, width int, isFromLast bool) {
	t.Helper()
	terms, got, want := randomValues[float64](rows*width), make([]float64, rows*width+1), make([]float64, rows*width+1)
	kernel.RunningSums(got[:rows*width], terms, width, isFromLast)
	sums := make([]float64, width)
	for i := range rows {
		if isFromLast {
			i = rows - 1 - i
		}
		floats.Add(sums, terms[i*width:][:width])
		copy(want[i*width:], sums)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("%d × %d: got %v, want %v", rows, width, got, want)
	}
}
