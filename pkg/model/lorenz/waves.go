package lorenz

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const mostBands = 64

// waves are those of the ring, as a covariance.Basis. Slots 2k and 2k+1 have the cosine and the sine of wavenumber k.
type waves struct {
	size       int
	transforms sync.Pool
}

type transform struct {
	*fourier.FFT
	waves []complex128
}

// isLone is true of a wavenumber that has no sine.
func (w *waves) isLone(k int) bool { return 2*k%w.size == 0 }

func (w *waves) amplitude(k int) float64 {
	if w.isLone(k) {
		return 1
	}
	return math.Sqrt2
}

func (w *waves) Bands() (bands []int) {
	count := w.size/2 + 1
	for k := range count {
		band := k * min(count, mostBands) / count
		bands = append(bands, band, band)
		if w.isLone(k) {
			bands[2*k+1] = -1
		}
	}
	return bands
}

func (w *waves) Weights() []float64 { return slices.Repeat([]float64{1 / float64(w.size)}, w.size) }

func (w *waves) Analyze(coefficients, state []float64) {
	t := w.transforms.Get().(*transform)
	defer w.transforms.Put(t)
	for k, c := range t.Coefficients(t.waves, state) {
		scale := w.amplitude(k) / float64(w.size)
		coefficients[2*k], coefficients[2*k+1] = scale*real(c), scale*imag(c)
	}
}

func (w *waves) Synthesize(state, coefficients []float64) {
	t := w.transforms.Get().(*transform)
	defer w.transforms.Put(t)
	for k := range t.waves {
		t.waves[k] = complex(coefficients[2*k]/w.amplitude(k), coefficients[2*k+1]/w.amplitude(k))
	}
	t.Sequence(state, t.waves)
}

// Spectral implements model.Spectral for the ring: independent errors, with a fiftieth of the climate's variance.
func (m *Model) Spectral() *covariance.Spectral {
	const variance = 0.27
	if m.grid.Space().Period[0] == 0 {
		return nil
	}
	w := &waves{size: len(m.start)}
	w.transforms.New = func() any { return &transform{fourier.NewFFT(w.size), make([]complex128, w.size/2+1)} }
	s, _ := covariance.NewSpectral(w, 1, slices.Repeat([][]float64{{variance / float64(w.size)}}, mostBands)) // it is valid
	return s
}

// Cells implements model.Spectral. All observations are of the field.
func (*Model) Cells(*obs.Observation) []obs.Cell { return nil }
