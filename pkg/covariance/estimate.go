package covariance

import (
	"errors"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A Sample calls visit with each of some states, from which a covariance is estimated.
// NaN marks a masked value. The visitor may change a state.
type Sample func(visit func(state []float64)) error

// anomalies visits n − 1 vectors whose outer products add up to those of the n states' anomalies about their mean.
// It takes one pass, by Welford's method, and returns the degrees of freedom n − 1.
func (s Sample) anomalies(visit func(anomaly []float64)) (degrees float64, err error) {
	var (
		mean   []float64
		varies bool
	)
	err = s(func(state []float64) {
		if mean == nil {
			mean = slices.Clone(state)
			return
		}
		degrees++
		for i, x := range state {
			departure := x - mean[i]
			mean[i] += departure / (degrees + 1)
			state[i] = departure * math.Sqrt(degrees/(degrees+1))
			varies = varies || math.Abs(state[i]) > 0
		}
		visit(state)
	})
	if err == nil && !varies {
		err = errors.New("a sample needs at least 2 states that differ")
	}
	return degrees, err
}

// Estimate returns the covariance of a sample in the same waves, as the mean over each band.
func (s *Spectral) Estimate(sample Sample) (*Spectral, error) {
	b := s.buffers.Get().(*spectralBuffers)
	defer s.buffers.Put(b)
	vertical := make([][]float64, len(s.waves))
	for band := range vertical {
		vertical[band] = make([]float64, s.layers*s.layers)
	}
	degrees, err := sample.anomalies(func(anomaly []float64) {
		s.basis.Analyze(b.coefficients, anomaly)
		for band, waves := range s.waves {
			if len(waves) == 0 {
				continue
			}
			gather(&b.from, b.coefficients, s.layers, waves)
			for k := range s.layers * s.layers {
				vertical[band][k] += kernel.Dot(b.from.Row(k/s.layers), b.from.Row(k%s.layers)) / float64(len(waves))
			}
		}
	})
	if err != nil {
		return nil, err
	}
	for band := range vertical {
		vertical[band] = scaled(vertical[band], 1/degrees)
	}
	return NewSpectral(s.basis, s.layers, vertical)
}
