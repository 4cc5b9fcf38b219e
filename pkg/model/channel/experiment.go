package channel

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// experiment holds the constants of the twin experiment.
type experiment struct {
	errors  *covariance.Spectral
	start   func() []float64
	network *network
}

const spinUp = 100 * day

func newExperiment(m *Model, name Network) experiment {
	start := sync.OnceValue(func() []float64 {
		state := slices.Clone(m.jet)
		m.Perturb(state, keyed.New(0, keyed.TrueStart, 0, 0))
		_ = m.Advance(state, spinUp) // the state has the right length
		return state
	})
	return experiment{errors: usualErrors(m), network: newNetwork(m, name), start: start}
}

// usualErrors are like those of a 12-hour forecast. They peak at wavelengths of some 3000 km, are
// largest at the upper lid, and grow shallower with the wavenumber K, as f / N K.
func usualErrors(m *Model) *covariance.Spectral {
	const std, peak = 1e6, 8
	basis := newWaves(m.shape, m.inversion.fourier)
	bands, total := basis.Bands(), 0.0
	spectrum := func(band int) float64 {
		if band <= 0 {
			return 0
		}
		return math.Pow(1+float64(band*band)/(peak*peak), -4)
	}
	for _, band := range bands {
		total += spectrum(band)
	}
	vertical := make([][]float64, slices.Max(bands)+1)
	for band := range vertical {
		scale := coriolis / buoyancy * length / (2 * math.Pi * float64(max(band, 1)))
		for k := range layers * layers {
			a, b := height(k/layers), height(k%layers)
			size := std * std * (0.6 + 0.8*a/depth) * (0.6 + 0.8*b/depth)
			vertical[band] = append(vertical[band], size*spectrum(band)/total*covariance.SOAR.Of(scale)(math.Abs(a-b)))
		}
	}
	errors, err := covariance.NewSpectral(basis, layers, vertical)
	if err != nil {
		panic("channel: " + err.Error())
	}
	return errors
}

// Start implements model.Twin. The state is that of the jet after 100 days of growing eddies.
func (m *Model) Start() []float64 { return slices.Clone(m.start()) }

// Perturb implements model.Twin, with the covariance of Spectral.
func (m *Model) Perturb(state []float64, random *rand.Rand) { m.errors.AddNoise(state, random) }

// Covariance implements model.Twin. That of Perturb is not separable.
func (m *Model) Covariance() *covariance.Separable { return nil }

// Spectral implements model.Spectral.
func (m *Model) Spectral() *covariance.Spectral { return m.errors }

// Norm implements model.Twin: the volume, over which ψ has its L² norm.
func (m *Model) Norm() []float64 {
	norm := make([]float64, m.grid.Len())
	for i := m.at(1, 0, 0); i < m.at(layers-1, 0, 0); i++ {
		norm[i] = m.share(i/m.points%m.rows) / levels
	}
	return norm
}

// Norms implements model.Measured. Each is the root of a mean over the volume: of
// ψ², of u² + v² + (f/N)² (∂ψ/∂z)², and of q².
func (m *Model) Norms() []model.Norm {
	inside := func(state []float64) []float64 { return m.weighted(state[m.at(1, 0, 0):m.at(layers-1, 0, 0)]) }
	streamfunction := func(psi []float64) []float64 { return inside(slices.Clone(psi)) }
	vorticity := func(psi []float64) []float64 { return inside(m.vorticity(slices.Clone(psi))) }
	return []model.Norm{
		{Name: "streamfunction", Units: "m2 s-1", Transform: streamfunction},
		{Name: "energy", Units: "m s-1", Transform: m.energy},
		{Name: "enstrophy", Units: "s-1", Transform: vorticity},
	}
}

// weighted multiplies layers by the root of their points' shares of the volume.
func (s shape) weighted(values []float64) []float64 {
	for k := range len(values) / s.points {
		root, row := math.Sqrt(s.share(k%s.rows)/levels), values[k*s.points:][:s.points]
		for i := range row {
			row[i] *= root
		}
	}
	return values
}

// energy returns v, −u and (f/N) ∂ψ/∂z at each level, as the finite differences whose squares the model conserves.
func (s shape) energy(psi []float64) []float64 {
	out := make([]float64, s.at(3*levels, 0, 0))
	for l := 1; l <= levels; l++ {
		for row := range s.rows {
			whole := math.Sqrt(s.share(1) / s.share(row)) // is the cell between two rows
			for i := range s.points {
				here := psi[s.at(l, row, i)]
				out[s.at(3*l-3, row, i)] = (psi[s.at(l, row, (i+1)%s.points)] - here) / s.dx
				out[s.at(3*l-2, row, i)] = (psi[s.at(l, min(row+1, s.rows-1), i)] - here) / s.dx * whole
				out[s.at(3*l-1, row, i)] = (psi[s.at(min(l+1, levels), row, i)] - here) / dz * coriolis / buoyancy
			}
		}
	}
	return s.weighted(out)
}
