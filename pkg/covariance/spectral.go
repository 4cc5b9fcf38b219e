package covariance

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A Basis is the spectral basis of a model whose state is layers on one mesh. Coefficients are stored by layer and
// then by wave, as a state is by layer and point. Several goroutines call it at once.
type Basis interface {
	// Bands returns the band of each wave, such as its total wavenumber, or −1 for an unused slot.
	// The waves of a band share one covariance between the layers.
	Bands() []int

	// Weights returns the quadrature weights of the points, under which the waves are orthonormal.
	Weights() []float64

	// Analyze transforms a state to its coefficients.
	Analyze(coefficients, state []float64)

	// Synthesize transforms coefficients to a state.
	Synthesize(state, coefficients []float64)
}

// A Spectral is a covariance under which different waves are independent: B = S C Sᵀ, where S is the synthesis,
// and C couples only the layers of each wave. Several goroutines may use it at once.
type Spectral struct {
	basis    Basis
	layers   int
	waves    [][]int32   // of each band
	vertical [][]float64 // of each band: the covariance between the layers
	roots    [][]float64 // of each band: the square root of that covariance
	areas    []float64   // the reciprocals of the weights
	buffers  sync.Pool
}

type spectralBuffers struct {
	coefficients []float64
	from, to     kernel.Matrix
}

// NewSpectral returns the covariance in which vertical[b] is, by rows, the layers × layers covariance of a wave of band b.
func NewSpectral(basis Basis, layers int, vertical [][]float64) (*Spectral, error) {
	s := &Spectral{basis: basis, layers: layers, waves: make([][]int32, len(vertical)), vertical: vertical}
	for wave, band := range basis.Bands() {
		if band >= len(vertical) {
			return nil, fmt.Errorf("there is no covariance for band %d", band)
		}
		if band >= 0 {
			s.waves[band] = append(s.waves[band], int32(wave))
		}
	}
	for band, v := range vertical {
		root, err := Root(layers, v)
		if err != nil {
			return nil, fmt.Errorf("the covariance of band %d %w", band, err)
		}
		s.roots = append(s.roots, root.RawMatrix().Data)
	}
	for _, w := range basis.Weights() {
		s.areas = append(s.areas, 1/w)
	}
	s.buffers.New = func() any { return &spectralBuffers{coefficients: kernel.Aligned(layers * len(basis.Bands()))} }
	return s, nil
}

// Len returns the number of values in a state.
func (s *Spectral) Len() int { return s.layers * len(s.areas) }

// Times returns the covariance multiplied by a positive factor.
func (s *Spectral) Times(factor float64) *Spectral {
	vertical := make([][]float64, len(s.vertical))
	for band, v := range s.vertical {
		vertical[band] = scaled(v, factor)
	}
	multiple, _ := NewSpectral(s.basis, s.layers, vertical) // it is as valid as s
	return multiple
}

func scaled(x []float64, factor float64) []float64 {
	x = slices.Clone(x)
	for i := range x {
		x[i] *= factor
	}
	return x
}

// Multiply replaces a state by B times it.
func (s *Spectral) Multiply(state []float64) {
	b := s.buffers.Get().(*spectralBuffers)
	defer s.buffers.Put(b)
	for layer := range slices.Chunk(state, len(s.areas)) {
		for i, area := range s.areas { // Sᵀ is the analysis without its weights
			layer[i] *= area
		}
	}
	s.basis.Analyze(b.coefficients, state)
	s.mix(b, s.vertical)
	s.basis.Synthesize(state, b.coefficients)
}

// AddNoise adds to a state a random draw with the covariance. It is a Noise.
func (s *Spectral) AddNoise(state []float64, random *rand.Rand) {
	b := s.buffers.Get().(*spectralBuffers)
	defer s.buffers.Put(b)
	clear(b.coefficients)
	for layer := range slices.Chunk(b.coefficients, len(b.coefficients)/s.layers) {
		for _, waves := range s.waves {
			for _, wave := range waves {
				layer[wave] = random.NormFloat64()
			}
		}
	}
	s.mix(b, s.roots)
	draw := make([]float64, len(state))
	s.basis.Synthesize(draw, b.coefficients)
	for i, x := range draw {
		state[i] += x
	}
}

// mix multiplies the layers of each wave by its band's matrix.
func (s *Spectral) mix(b *spectralBuffers, matrices [][]float64) {
	slots := len(b.coefficients) / s.layers
	for band, waves := range s.waves {
		if len(waves) == 0 {
			continue
		}
		gather(&b.from, b.coefficients, s.layers, waves)
		b.to.Resize(s.layers, len(waves))
		matrix := kernel.Factor{Data: matrices[band], Rows: s.layers, Cols: s.layers, RowStep: s.layers, ColStep: 1}
		kernel.Mul(b.to, matrix, b.from)
		for l := range s.layers {
			layer := b.coefficients[l*slots:]
			for k, x := range b.to.Row(l) {
				layer[waves[k]] = x
			}
		}
	}
}

// gather sets a row of m to some waves of each layer.
func gather(m *kernel.Matrix, coefficients []float64, layers int, waves []int32) {
	m.Resize(layers, len(waves))
	for l := range layers {
		layer, row := coefficients[l*len(coefficients)/layers:], m.Row(l)
		for k, wave := range waves {
			row[k] = layer[wave]
		}
	}
}
