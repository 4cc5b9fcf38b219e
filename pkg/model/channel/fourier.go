package channel

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A fourier transforms rows into real waves with a mean square of 1. Two butterflies part the
// wavenumbers into the multiples of four, the other even ones and the odd ones. Three small
// matrix products do the rest, which at these sizes beats a whole FFT.
type fourier struct {
	wavenumbers      []int // of each slot; the first is the mean
	forward, inverse [3]kernel.Matrix
	cuts             [4]int
}

func newFourier(n int) (f fourier) {
	f.cuts = [4]int{0, n / 4, n / 2, n}
	for block, start := range []int{0, 2, 1} {
		size, slot := f.cuts[block+1]-f.cuts[block], 0
		f.forward[block], f.inverse[block] = kernel.NewMatrix(size, size), kernel.NewMatrix(size, size)
		for k := start; k <= n/2; k += n / size {
			phases, amplitude := []float64{0, math.Pi / 2}, math.Sqrt2
			if k%(n/2) == 0 {
				phases, amplitude = phases[:1], 1
			}
			for _, phase := range phases {
				for i := range size {
					wave := amplitude * math.Cos(2*math.Pi*float64(k*i%n)/float64(n)-phase)
					f.inverse[block].Row(slot)[i] = wave
					f.forward[block].Row(i)[slot] = wave / float64(n)
				}
				f.wavenumbers = append(f.wavenumbers, k)
				slot++
			}
		}
	}
	return f
}

// butterfly sets the first two halves of each row of dst to the sum and the difference of those of src.
func butterfly(dst, src kernel.Matrix, half int) {
	for r := range dst.Rows {
		to, from := dst.Data[r*dst.Stride:], src.Data[r*src.Stride:]
		kernel.Combine(to[:half], 1, from, 1, from[half:])
		kernel.Combine(to[half:2*half], 1, from, -1, from[half:])
	}
}

func (f *fourier) block(m kernel.Matrix, block int) kernel.Matrix {
	return m.Slice(0, m.Rows, f.cuts[block], f.cuts[block+1])
}

// analyze overwrites the values and the work.
func (f *fourier) analyze(waves, values, work kernel.Matrix) {
	butterfly(work, values, f.cuts[2])
	butterfly(values, work, f.cuts[1])
	for b, from := range [...]kernel.Matrix{values, values, work} {
		kernel.Mul(f.block(waves, b), f.block(from, b).Plain(), f.forward[b])
	}
}

func (f *fourier) synthesize(values, waves, work kernel.Matrix) {
	for b, to := range [...]kernel.Matrix{values, values, work} {
		kernel.Mul(f.block(to, b), f.block(waves, b).Plain(), f.inverse[b])
	}
	butterfly(work, values, f.cuts[1])
	butterfly(values, work, f.cuts[2])
}
