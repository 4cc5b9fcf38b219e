package heldsuarez

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// experiment holds the constants of the twin experiment.
type experiment struct {
	start  func() []float64
	areas  []float64
	sondes []grid.Point
}

const spinUp = 100 * day

func newExperiment(m *Model) experiment {
	return experiment{areas: m.surface.Areas(), sondes: drawSondes(), start: sync.OnceValue(m.spinUpFromRest)}
}

// spinUpFromRest runs the model from a perturbed state of rest, with half the temperature contrast of the equilibrium.
func (m *Model) spinUpFromRest() []float64 {
	state := make([]float64, m.grid.Len())
	t, ps := m.field(state, temperature), m.field(state, pressure)
	for i := range t {
		sigma, sin := m.sigma[i/m.points], m.sinLatitude(i)
		t[i] = max((305-30*sin*sin-10*math.Log(sigma))*math.Pow(sigma, kappa), 200)
	}
	for i := range ps {
		ps[i] = refPressure
	}
	m.Perturb(state, keyed.New(0, keyed.TrueStart, 0, 0))
	_ = m.Advance(state, spinUp) // the state has the right length
	return state
}

// sinLatitude returns the sine of the latitude of value i of a field.
func (m *Model) sinLatitude(i int) float64 {
	return math.Sin(m.grid.Fields()[0].Mesh.At(i%m.points).Lat * math.Pi / 180)
}

// Start implements model.Twin. The state is that after 100 days from rest.
func (m *Model) Start() []float64 { return slices.Clone(m.start()) }

// Perturb implements model.Twin, with geostrophic eddies of some 3000 km and 2 m s⁻¹.
// One field moves the surface pressure, and two more the temperature aloft.
func (m *Model) Perturb(state []float64, random *rand.Rand) {
	const wind, peak = 1.5, 10
	variance := func(_, n int) float64 {
		return math.Pow(float64(n)/peak, 2) * math.Exp(-2*math.Pow(float64(n)/peak, 2))
	}
	spectrum, energy := m.surface.ByDegree(variance), 0.0
	for n := range m.truncation + 1 {
		energy += float64((2*n+1)*n*(n+1)) * variance(0, n) / (radius * radius)
	}
	t := m.surface.NewTransform()
	psi, east, north := m.surface.NewGrid(), m.surface.NewGrid(), m.surface.NewGrid()
	for mode := range 3 {
		coefficients := m.surface.NewCoefficients()
		for i, v := range spectrum {
			coefficients[i] = wind * math.Sqrt(v/energy) * random.NormFloat64()
		}
		t.Synthesize(psi, coefficients)
		t.Gradient(east, north, coefficients)
		// The geopotential f ψ is that of a surface pressure, or of a temperature with this shape.
		warming, shape := make([]float64, m.levels), slices.Repeat([]float64{1}, m.levels)
		for k := m.levels - 1; k >= 0 && mode > 0; k-- {
			warming[k] = 2 * float64(mode) * m.sigma[k] * math.Sin(float64(mode)*math.Pi*m.sigma[k])
			shape[k] = kernel.Dot(m.heights.Row(k), warming)
		}
		for i := range m.points {
			at := m.surface.Place(i)
			geopotential := 2 * omega * m.sinLatitude(i) * psi[at]
			for k := range m.levels {
				m.field(state, eastWind)[k*m.points+i] -= shape[k] * north[at] / radius
				m.field(state, northWind)[k*m.points+i] += shape[k] * east[at] / radius
				m.field(state, temperature)[k*m.points+i] += warming[k] * geopotential / gasConstant
			}
			if mode == 0 {
				m.field(state, pressure)[i] += refPressure * geopotential / (gasConstant * refTemperature)
			}
		}
	}
}

// Covariance implements model.Twin. That of Perturb is not separable.
func (m *Model) Covariance() *covariance.Separable { return nil }

// Norm implements model.Twin: the mass of the air, for both components of the wind.
func (m *Model) Norm() []float64 {
	norm := make([]float64, m.grid.Len())
	copy(norm, slices.Repeat(m.areas, 2*m.levels))
	return norm
}

// Norms implements model.Measured, with the total energy: the root of the mean of u² + v² + (cₚ/T₀) T² + R T₀ (pₛ/p₀)².
func (m *Model) Norms() []model.Norm {
	perLevel := 1 / float64(m.levels)
	weights := [...]float64{
		eastWind:    perLevel,
		northWind:   perLevel,
		temperature: perLevel * capacity / refTemperature,
		pressure:    gasConstant * refTemperature / (refPressure * refPressure),
	}
	return []model.Norm{{Name: "energy", Units: "m s-1", Transform: func(difference []float64) []float64 {
		out := slices.Clone(difference)
		for f, weight := range weights {
			for level := range slices.Chunk(m.field(out, f), m.points) {
				for i, area := range m.areas {
					level[i] *= math.Sqrt(weight * area)
				}
			}
		}
		return out
	}}}
}
