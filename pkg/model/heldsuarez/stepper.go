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
	heat        // the temperature less the usual one
	surfaceMass // the surface pressure over the usual one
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

	leap                          float64   // for which these hold:
	implicit, heatKept, windsKept []float64 // the divisors of a leap's implicit terms
}

func newStepper(m *Model) *stepper {
	s := &stepper{Model: m, dynamics: newDynamics(m), unit: m.volume.ByDegree(func(int, int) float64 { return 1 })}
	s.now = fields{m.volume.NewCoefficients(), m.volume.NewCoefficients(), m.volume.NewCoefficients(), m.surface.NewCoefficients()}
	s.before, s.next, s.rate = s.now.clone(), s.now.clone(), s.now.clone()
	for _, c := range []*[]float64{&s.spare[0], &s.spare[1], &s.implicit, &s.heatKept, &s.windsKept} {
		*c = m.volume.NewCoefficients()
	}
	return s
}

func (s *stepper) load(state []float64) {
	s.air.FromPlain(s.u, s.field(state, eastWind))
	s.air.FromPlain(s.v, s.field(state, northWind))
	s.curlAndDivergence(s.now, s.u, s.v)
	s.air.FromPlain(s.warmth, s.field(state, temperature))
	for i := range s.warmth {
		s.warmth[i] -= usualWarmth
	}
	s.air.Analyze(s.now[heat], s.warmth)
	s.ground.FromPlain(s.mass, s.field(state, pressure))
	kernel.Combine(s.mass, 1/usualPressure, s.mass, 0, s.mass)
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
	s.air.Synthesize(s.warmth, x[heat])
	for i := range s.warmth {
		s.warmth[i] += usualWarmth
	}
	s.air.ToPlain(s.field(state, temperature), s.warmth)
	s.ground.Synthesize(s.mass, x[surfaceMass])
	kernel.Combine(s.mass, usualPressure, s.mass, 0, s.mass)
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
		if s.now, s.next = s.next, s.now; stepped != nil {
			stepped(step)
		}
	}
}

// mix adds to dst a multiple of a matrix between the levels times src, or with a multiple of zero sets it to the product.
func (s *stepper) mix(dst []float64, multiple float64, by kernel.Factor, src []float64) {
	slots := len(s.now[surfaceMass]) / 2
	for part := range 2 {
		kernel.MulAdd(kernel.Matrix{Data: dst[part*by.Rows*slots:], Rows: by.Rows, Cols: slots, Stride: slots}, multiple,
			by, kernel.Matrix{Data: src[part*by.Cols*slots:], Rows: by.Cols, Cols: slots, Stride: slots})
	}
}

// compress adds to x what a multiple of some divergence does to the heat and the mass of air at rest.
func (s *stepper) compress(x fields, multiple float64, div []float64) {
	s.mix(x[heat], -multiple*kappa*usualWarmth, s.heights.T(), div)
	s.mix(x[surfaceMass], -multiple, s.mean.Plain(), div)
}

// leapOver sets s.next to s.before plus a time of the tendency at s.now. The terms of
// gravity waves are the mean of those before and after, and the damping is that after.
func (s *stepper) leapOver(time float64, forced bool) {
	half := time / 2
	if s.leap != time {
		for i, unit := range s.unit {
			s.implicit[i], s.heatKept[i], s.windsKept[i] = unit/(1+half*half*s.waves[i]), unit/(1+math.Abs(time)*s.diffusion[i]), unit/(1+math.Abs(time)*s.friction[i])
		}
		s.leap = time
	}
	s.tendency(s.now, forced)
	s.compress(s.rate, -1, s.now[divergence])

	// The middle of the leap, first without the gravity waves.
	middle, geopotential, modes := s.next, s.spare[0], s.spare[1]
	middle.combine(1, s.before, half, s.rate)
	s.mix(geopotential, 0, s.heights.Plain(), middle[heat])
	s.mix(geopotential, usualWarmth, s.every.Plain(), middle[surfaceMass])
	kernel.Products(geopotential, s.unit, middle[divergence], half*gasConstant, s.laplacian, geopotential)
	s.mix(modes, 0, s.modes.T(), geopotential)
	scale(modes, modes, s.implicit)
	s.mix(middle[divergence], 0, s.modes.Plain(), modes)
	s.compress(middle, half, middle[divergence])

	s.next.combine(2, middle, -1, s.before)
	for k, kept := range [][]float64{s.windsKept, s.windsKept, s.heatKept} {
		if !forced {
			kept = s.unit
		}
		scale(s.next[k], s.next[k], kept)
	}
}
