package heldsuarez

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/spectral"
)

// dynamics holds the grids on which the tendencies are found. A grid is a row of
// meridians, each with all levels of an octant's latitudes, which fit the first cache.
type dynamics struct {
	air, ground *spectral.Transform
	lats, size  int // of a meridian

	u, v, vorticity, divergence, tPrime, fluxEast, fluxNorth, energy []float64
	mass, massEast, massNorth                                        []float64

	// Of one meridian.
	east, north, reciprocal, advection, outflow, sigmaDot, force, flux, ones, work []float64
}

func newDynamics(m *Model) dynamics {
	d := dynamics{air: m.volume.NewTransform(), ground: m.surface.NewTransform(), lats: len(m.sine) / m.levels, size: len(m.sine)}
	for _, g := range []*[]float64{&d.u, &d.v, &d.vorticity, &d.divergence, &d.tPrime, &d.fluxEast, &d.fluxNorth, &d.energy} {
		*g = m.volume.NewGrid()
	}
	d.mass, d.massEast, d.massNorth = m.surface.NewGrid(), m.surface.NewGrid(), m.surface.NewGrid()
	for _, g := range []*[]float64{
		&d.east, &d.north, &d.reciprocal, &d.advection, &d.outflow, &d.sigmaDot, &d.force, &d.flux, &d.ones, &d.work,
	} {
		*g = kernel.Aligned(d.size)
	}
	for i := range d.ones {
		d.ones[i] = 1
	}
	return d
}

// winds sets u and v.
func (s *stepper) winds(x fields) {
	multiply(s.spare[0], s.inverse, x[vorticity]) // −ψ over the radius
	s.air.Gradient(s.v, s.u, s.spare[0])
	multiply(s.spare[0], s.inverse, x[divergence])
	s.air.Gradient(s.fluxEast, s.fluxNorth, s.spare[0])
	kernel.Combine(s.u, 1, s.u, -1, s.fluxEast)
	kernel.Combine(s.v, -1, s.v, -1, s.fluxNorth)
}

// multiply sets dst to a∘b.
func multiply(dst, a, b []float64) { kernel.Products(dst, a, b, 0, a, b) }

// mixLevels applies a matrix between the levels to src, which has some values on each level. It adds alpha times the
// product to dst, or sets dst to the product if alpha is zero.
func mixLevels(dst []float64, alpha float64, by kernel.Factor, src []float64, perLevel int) {
	to := kernel.Matrix{Data: dst, Rows: by.Rows, Cols: perLevel, Stride: perLevel}
	from := kernel.Matrix{Data: src, Rows: by.Cols, Cols: perLevel, Stride: perLevel}
	kernel.MulAdd(to, alpha, by, from)
}

// curlAndDivergence sets the vorticity and the divergence of x to those of a vector on the grid.
// It overwrites the vector and the fluxes.
func (s *stepper) curlAndDivergence(x fields, east, north []float64) {
	kernel.Combine(s.fluxEast, -1, north, 0, north)
	copy(s.fluxNorth, east)
	s.air.Convergence(x[vorticity], s.fluxEast, s.fluxNorth)
	s.air.Convergence(x[divergence], east, north)
	kernel.Combine(x[vorticity], 1/radius, x[vorticity], 0, x[vorticity])
	kernel.Combine(x[divergence], -1/radius, x[divergence], 0, x[divergence])
}

// tendency sets s.rate to that of x, but for the drag, the diffusion, and the linear pressure force on the divergence.
func (s *stepper) tendency(x fields, forced bool) {
	s.winds(x)
	s.air.Synthesize(s.vorticity, x[vorticity])
	s.air.Synthesize(s.divergence, x[divergence])
	s.air.Synthesize(s.tPrime, x[temperatureAnomaly])
	s.ground.Synthesize(s.mass, x[surfaceMass])
	s.ground.Gradient(s.massEast, s.massNorth, x[surfaceMass])
	meridians := len(s.mass) / s.lats
	for k := range meridians {
		s.meridian(k, k >= meridians/2, forced)
	}

	s.ground.Convergence(s.rate[surfaceMass], s.massEast, s.massNorth)
	kernel.Combine(s.rate[surfaceMass], 1/radius, s.rate[surfaceMass], 0, s.rate[surfaceMass])
	s.air.Convergence(s.spare[0], s.fluxEast, s.fluxNorth)
	s.air.Analyze(s.rate[temperatureAnomaly], s.divergence)
	kernel.Combine(s.rate[temperatureAnomaly], 1, s.rate[temperatureAnomaly], 1/radius, s.spare[0])
	s.curlAndDivergence(s.rate, s.u, s.v)
	s.air.Analyze(s.spare[0], s.energy)
	kernel.Products(s.rate[divergence], s.unit, s.rate[divergence], 0.5, s.laplacian, s.spare[0])
}

// meridian computes the nonlinear terms on meridian k. It leaves the force in place of the wind, the heating in
// place of the divergence, and the flux of mass in place of its gradient.
func (s *stepper) meridian(k int, isSouthern, forced bool) {
	part := func(g []float64) []float64 { return g[k*s.size:][:s.size] }
	ground := func(g []float64) []float64 { return g[k*s.lats:][:s.lats] }
	u, v := part(s.u), part(s.v)
	zeta, div := part(s.vorticity), part(s.divergence)
	tPrime := part(s.tPrime)
	mass, massEast, massNorth := ground(s.mass), ground(s.massEast), ground(s.massNorth)
	mix := func(dst []float64, alpha float64, by kernel.Factor, src []float64) {
		mixLevels(dst, alpha, by, src, s.lats)
	}
	for j, x := range mass {
		s.work[j] = 1 / x
	}
	mix(s.reciprocal, 0, s.every.Plain(), s.work)
	kernel.Combine(massEast, 1/radius, massEast, 0, massEast)
	kernel.Combine(massNorth, 1/radius, massNorth, 0, massNorth)
	mix(s.east, 0, s.every.Plain(), massEast)
	mix(s.north, 0, s.every.Plain(), massNorth)

	// v·∇ln pₛ, C and σ̇
	kernel.Products(s.advection, u, s.east, 1, v, s.north)
	multiply(s.advection, s.advection, s.reciprocal)
	kernel.Combine(s.outflow, 1, div, 1, s.advection)
	mix(s.sigmaDot, 0, s.vertical.sigmaDot.Plain(), s.outflow)
	mix(massEast, 0, s.mean.Plain(), u)
	mix(massNorth, 0, s.mean.Plain(), v)
	multiply(massEast, massEast, mass)
	multiply(massNorth, massNorth, mass)
	kernel.Products(part(s.energy), u, u, 1, v, v)
	multiply(part(s.fluxEast), u, tPrime)
	multiply(part(s.fluxNorth), v, tPrime)

	// T′ D + κ T ω/p − σ̇ ∂T/∂σ
	mix(s.advection, -1, s.heights.T(), s.outflow)
	kernel.Combine(s.work, 1, tPrime, refTemperature, s.ones)
	kernel.Products(div, tPrime, div, kappa, s.work, s.advection)
	s.advectVertically(div, tPrime)

	// (ζ + f) v × k − σ̇ ∂v/∂σ − R (T p₀/pₛ − T₀) ∇pₛ/p₀
	kernel.Products(s.work, s.work, s.reciprocal, -refTemperature, s.ones, s.ones)
	coriolis := 2 * omega
	if isSouthern {
		coriolis = -coriolis
	}
	kernel.Combine(zeta, 1, zeta, coriolis, s.sine)
	kernel.Products(s.force, zeta, v, -gasConstant, s.work, s.east)
	kernel.Products(s.north, zeta, u, gasConstant, s.work, s.north)
	kernel.Combine(s.north, -1, s.north, 0, s.north)
	s.advectVertically(s.force, u)
	s.advectVertically(s.north, v)
	copy(u, s.force)
	copy(v, s.north)
	if forced {
		s.relax(div, tPrime, mass, s.work)
	}
}

// advectVertically subtracts σ̇ ∂x/∂σ from a rate.
func (s *stepper) advectVertically(rate, x []float64) {
	flux := s.flux[:s.size-s.lats]
	kernel.Products(flux, s.sigmaDot, x[s.lats:], -1, s.sigmaDot, x)
	kernel.Combine(rate[:len(flux)], 1, rate, -1, flux)
	kernel.Combine(rate[s.lats:], 1, rate[s.lats:], -1, flux)
}
