package qg3

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/spectral"
)

// A stepper holds one state's q′, and the buffers to advance it.
type stepper struct {
	*spectral.Transform
	*physics
	q, psi, trial, rate, next, work []float64 // coefficients
	ones                            []float64 // enough for a grid
	east, north, vorticity, flux    []float64 // grids
}

func newStepper(sphere *spectral.Sphere, p *physics) *stepper {
	s := &stepper{Transform: sphere.NewTransform(), physics: p, ones: sphere.NewGrid()}
	for i := range s.ones {
		s.ones[i] = 1
	}
	for _, c := range []*[]float64{&s.q, &s.psi, &s.trial, &s.rate, &s.next, &s.work} {
		*c = sphere.NewCoefficients()
	}
	for _, g := range []*[]float64{&s.east, &s.north, &s.vorticity, &s.flux} {
		*g = sphere.NewGrid()
	}
	return s
}

// analyze sets psi from a state.
func (s *stepper) analyze(state []float64) {
	s.FromPlain(s.flux, state)
	s.Analyze(s.psi, s.flux)
}

func (s *stepper) load(state []float64) {
	s.analyze(state)
	s.couple(s.q, &s.toVorticity, s.psi)
}

// store writes the streamfunction of q to a state.
func (s *stepper) store(state, q []float64) {
	s.couple(s.psi, &s.toStreamfunction, q)
	s.Synthesize(s.flux, s.psi)
	s.ToPlain(state, s.flux)
}

func (s *stepper) couple(dst []float64, c *coupling, src []float64) {
	for part := range 2 {
		top, middle, bottom := s.Row(src, part, 0), s.Row(src, part, 1), s.Row(src, part, 2)
		for level := range levels {
			out := s.Row(dst, part, level)
			kernel.Products(out, s.Row(c[0], 0, level), top, 1, s.Row(c[1], 0, level), middle)
			kernel.Products(out, s.ones, out, 1, s.Row(c[2], 0, level), bottom)
		}
	}
}

// findFlow sets psi from q′, and the grids of its gradient and of the potential vorticity.
func (s *stepper) findFlow(q []float64) {
	s.couple(s.psi, &s.toStreamfunction, q)
	s.Gradient(s.east, s.north, s.psi)
	kernel.Combine(s.work, 1, q, 1, s.planetary)
	s.Synthesize(s.vorticity, s.work)
}

// tendency sets rate to ∂q′/∂t. The wind has no divergence, so advection and
// drag together are the convergence of the flux q (−ψ_y, ψ_x) + k ∇ψ.
func (s *stepper) tendency(q []float64) {
	s.findFlow(q)
	kernel.Products(s.flux, s.drag, s.east, -1, s.vorticity, s.north)
	kernel.Products(s.north, s.drag, s.north, 1, s.vorticity, s.east)
	s.Convergence(s.rate, s.flux, s.north)

	kernel.Products(s.work, s.damping, q, 1, s.relaxation, s.psi)
	kernel.Combine(s.work, 1, s.work, 1, s.source)
	kernel.Combine(s.rate, 1/(radius*radius), s.rate, 1, s.work)
}

// step is the classical fourth-order Runge-Kutta scheme. It notes its stages in l, unless that is nil.
func (s *stepper) step(dt float64, l *linearization) {
	l.note(s.q)
	s.tendency(s.q)
	kernel.Combine(s.next, 1, s.q, dt/6, s.rate)
	for _, stage := range [...]struct{ lead, weight float64 }{{1. / 2, 1. / 3}, {1. / 2, 1. / 3}, {1, 1. / 6}} {
		kernel.Combine(s.trial, 1, s.q, stage.lead*dt, s.rate)
		l.note(s.trial)
		s.tendency(s.trial)
		kernel.Combine(s.next, 1, s.next, stage.weight*dt, s.rate)
	}
	s.q, s.next = s.next, s.q
}
