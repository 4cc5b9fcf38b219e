package kernel_test

import (
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func TestSwapBytesReversesEachNumber(t *testing.T) {
	from := make([]byte, 296)
	for i := range from {
		from[i] = byte(i + i/256)
	}
	testenv.EachKernel(t, func(family kernel.Family) {
		for _, size := range []int{1, 2, 4, 8} {
			want := slices.Clone(from)
			for number := range slices.Chunk(want, size) {
				slices.Reverse(number)
			}
			apart, inPlace := make([]byte, len(from)), slices.Clone(from)
			kernel.SwapBytes(apart, from, size)
			kernel.SwapBytes(inPlace, inPlace, size)
			if !slices.Equal(apart, want) || !slices.Equal(inPlace, want) {
				t.Errorf("%s, size %d: got %v and %v", family, size, apart, inPlace)
			}
		}
	})
}
