package heldsuarez

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// fields are the coefficients of a state.
type fields [4][]float64

const (
	vorticity = iota
	divergence
	temperatureAnomaly // T − T₀
	surfaceMass        // pₛ/p₀
)

func (x fields) clone() (y fields) {
	for k := range x {
		y[k] = append(kernel.Aligned(len(x[k]))[:0], x[k]...)
	}
	return y
}

// combine sets x to a y + b z.
func (x fields) combine(a float64, y fields, b float64, z fields) {
	for k := range x {
		kernel.Combine(x[k], a, y[k], b, z[k])
	}
}

// A stepper holds one state, and the buffers to advance it.
type stepper struct {
	*Model
	dynamics
	before, now, next, rate fields
	spare                   [2][]float64
	unit                    []float64

	leap                                 float64   // for which these hold:
	implicit, temperatureKept, windsKept []float64 // the divisors of a leap's implicit terms
}

func newStepper(m *Model) *stepper {
	s := &stepper{Model: m, dynamics: newDynamics(m), unit: m.volume.ByDegree(func(int, int) float64 { return 1 })}
	s.now = fields{
		vorticity:          m.volume.NewCoefficients(),
		divergence:         m.volume.NewCoefficients(),
		temperatureAnomaly: m.volume.NewCoefficients(),
		surfaceMass:        m.surface.NewCoefficients(),
	}
	s.before, s.next, s.rate = s.now.clone(), s.now.clone(), s.now.clone()
	for _, c := range []*[]float64{&s.spare[0], &s.spare[1], &s.implicit, &s.temperatureKept, &s.windsKept} {
		*c = m.volume.NewCoefficients()
	}
	return s
}

func (s *stepper) load(state []float64) {
	s.air.FromPlain(s.u, s.field(state, eastWind))
	s.air.FromPlain(s.v, s.field(state, northWind))
	s.curlAndDivergence(s.now, s.u, s.v)
	s.air.FromPlain(s.tPrime, s.field(state, temperature))
	for i := range s.tPrime {
		s.tPrime[i] -= refTemperature
	}
	s.air.Analyze(s.now[temperatureAnomaly], s.tPrime)
	s.ground.FromPlain(s.mass, s.field(state, pressure))
	kernel.Combine(s.mass, 1/refPressure, s.mass, 0, s.mass)
	s.ground.Analyze(s.now[surfaceMass], s.mass)
	for _, x := range s.now[:surfaceMass] { // the unused slots have what a projection left there
		for i, unit := range s.unit {
			if unit == 0 {
				x[i] = 0
			}
		}
	}
}

func (s *stepper) store(state []float64, x fields) {
	s.winds(x)
	s.air.ToPlain(s.field(state, eastWind), s.u)
	s.air.ToPlain(s.field(state, northWind), s.v)
	s.air.Synthesize(s.tPrime, x[temperatureAnomaly])
	for i := range s.tPrime {
		s.tPrime[i] += refTemperature
	}
	s.air.ToPlain(s.field(state, temperature), s.tPrime)
	s.ground.Synthesize(s.mass, x[surfaceMass])
	kernel.Combine(s.mass, refPressure, s.mass, 0, s.mass)
	s.ground.ToPlain(s.field(state, pressure), s.mass)
}

// integrate moves s.now on, or back, and calls stepped with the number of each step. The first
// goes by way of its middle. Robert and Asselin's filter damps the leapfrog's false mode.
func (s *stepper) integrate(seconds float64, forced bool, stepped func(step float64)) {
	const filter = 0.04
	steps := math.Ceil(math.Abs(seconds) / s.longestStep)
	dt := seconds / steps
	for step := 1.0; step <= steps; step++ {
		if step == 1 {
			s.before.combine(1, s.now, 0, s.now)
			s.leapOver(dt/2, forced)
			s.now, s.next = s.next, s.now
			s.leapOver(dt, forced)
		} else {
			s.leapOver(2*dt, forced)
			s.before.combine(filter, s.before, 1-2*filter, s.now)
			s.before.combine(1, s.before, filter, s.next)
		}
		s.now, s.next = s.next, s.now
		if stepped != nil {
			stepped(step)
		}
	}
}

// mix is mixLevels for spectral coefficients.
func (s *stepper) mix(dst []float64, multiple float64, by kernel.Factor, src []float64) {
	slots := len(s.now[surfaceMass]) / 2
	for part := range 2 {
		mixLevels(dst[part*by.Rows*slots:], multiple, by, src[part*by.Cols*slots:], slots)
	}
}

// compress adds to x the linear effect of a multiple of some divergence on the temperature and the surface pressure.
func (s *stepper) compress(x fields, multiple float64, div []float64) {
	s.mix(x[temperatureAnomaly], -multiple*kappa*refTemperature, s.heights.T(), div)
	s.mix(x[surfaceMass], -multiple, s.mean.Plain(), div)
}

// leapOver sets s.next to s.before plus a time of the tendency at s.now. The terms of
// gravity waves are the mean of those before and after, and the damping is that after.
func (s *stepper) leapOver(time float64, forced bool) {
	half := time / 2
	if s.leap != time {
		for i, unit := range s.unit {
			s.implicit[i] = unit / (1 + half*half*s.waves[i])
			s.temperatureKept[i] = unit / (1 + math.Abs(time)*s.diffusion[i])
			s.windsKept[i] = unit / (1 + math.Abs(time)*s.friction[i])
		}
		s.leap = time
	}
	s.tendency(s.now, forced)
	s.compress(s.rate, -1, s.now[divergence])

	// The middle of the leap, first without the gravity waves.
	middle, geopotential, modes := s.next, s.spare[0], s.spare[1]
	middle.combine(1, s.before, half, s.rate)
	s.mix(geopotential, 0, s.heights.Plain(), middle[temperatureAnomaly])
	s.mix(geopotential, refTemperature, s.every.Plain(), middle[surfaceMass])
	kernel.Products(geopotential, s.unit, middle[divergence], half*gasConstant, s.laplacian, geopotential)
	s.mix(modes, 0, s.modes.T(), geopotential)
	multiply(modes, modes, s.implicit)
	s.mix(middle[divergence], 0, s.modes.Plain(), modes)
	s.compress(middle, half, middle[divergence])

	s.next.combine(2, middle, -1, s.before)
	for k, kept := range [][]float64{s.windsKept, s.windsKept, s.temperatureKept} {
		if !forced {
			kept = s.unit
		}
		multiply(s.next[k], s.next[k], kept)
	}
}
