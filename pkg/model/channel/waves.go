package channel

import (
	"math"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// waves are a covariance.Basis: those along the channel, times sines across it, or for the mean along it cosines.
// A band is a total wavenumber, in units of one wave along the whole channel.
type waves struct {
	shape
	fourier
	sines, cosines [2]kernel.Matrix // for the analysis, and for the synthesis
	buffers        sync.Pool
}

func newWaves(s shape, f fourier) *waves {
	w := &waves{shape: s, fourier: f}
	for k := range 2 {
		w.sines[k], w.cosines[k] = kernel.NewMatrix(s.rows, s.rows), kernel.NewMatrix(s.rows, s.rows)
	}
	for wave := range s.rows {
		for row := range s.rows {
			sin, cos := math.Sincos(math.Pi * float64(wave*row) / float64(s.rows-1))
			sin *= math.Sqrt2
			if s.isWall(wave) || s.isWall(row) {
				sin = 0
			}
			if !s.isWall(wave) {
				cos *= math.Sqrt2
			}
			weight := s.share(row) * float64(s.points)
			w.sines[0].Row(wave)[row] = weight * sin
			w.cosines[0].Row(wave)[row] = weight * cos
			w.sines[1].Row(row)[wave] = sin
			w.cosines[1].Row(row)[wave] = cos
		}
	}
	w.buffers.New = func() any {
		var buffers [3]kernel.Matrix
		for k := range buffers {
			buffers[k] = kernel.NewMatrix(s.rows, s.points)
		}
		return &buffers
	}
	return w
}

func (w *waves) Bands() (bands []int) {
	for across := range w.rows {
		for _, along := range w.wavenumbers {
			band := int(math.Round(math.Hypot(float64(along), float64(across))))
			if along > 0 && w.isWall(across) { // that sine is zero at every row
				band = -1
			}
			bands = append(bands, band)
		}
	}
	return bands
}

func (w *waves) Weights() []float64 {
	weights := make([]float64, w.rows*w.points)
	for i := range weights {
		weights[i] = w.share(i / w.points)
	}
	return weights
}

func (w *waves) layer(values []float64, l int) kernel.Matrix {
	return kernel.Matrix{Data: values[w.at(l, 0, 0):], Rows: w.rows, Cols: w.points, Stride: w.points}
}

func (w *waves) across(dst, src kernel.Matrix, direction int) {
	kernel.Mul(dst, w.sines[direction].Plain(), src)
	for row := range w.rows {
		sum := 0.0
		for k, c := range w.cosines[direction].Row(row) {
			sum += c * src.Data[k*src.Stride]
		}
		dst.Data[row*dst.Stride] = sum
	}
}

func (w *waves) Analyze(coefficients, state []float64) {
	b := w.buffers.Get().(*[3]kernel.Matrix)
	defer w.buffers.Put(b)
	for l := range layers {
		b[0].CopyFrom(w.layer(state, l))
		w.analyze(b[1], b[0], b[2])
		w.across(w.layer(coefficients, l), b[1], 0)
	}
}

func (w *waves) Synthesize(state, coefficients []float64) {
	b := w.buffers.Get().(*[3]kernel.Matrix)
	defer w.buffers.Put(b)
	for l := range layers {
		w.across(b[0], w.layer(coefficients, l), 1)
		w.synthesize(w.layer(state, l), b[0], b[1])
	}
}
