package qg3

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/rk4"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// A linearization is the model's derivative along a trajectory. It keeps the coefficients of q′ at each stage,
// and finds the grids again when it needs them, since they would take twelve times the memory.
//
// With W for the areas of the grid's points, Analyze is Synthesizeᵀ W, and Convergence is Gradientᵀ W. The couplings
// are symmetric. So the adjoint needs no transforms of its own.
type linearization struct {
	model   *Model
	physics *physics
	step    float64
	stages  [][]float64
}

// Linearize implements model.Differentiable.
func (v *version) Linearize(state, parameters []float64, seconds float64) (model.Linearization, error) {
	if parameters == nil {
		parameters = defaults()
	}
	l := &linearization{model: v.model}
	return l, v.integrate(state, parameters, seconds, l)
}

// note keeps the q′ of the next stage, unless l is nil.
func (l *linearization) note(q []float64) {
	if l != nil {
		l.stages = append(l.stages, slices.Clone(q))
	}
}

func (l *linearization) Bytes() (bytes int) {
	for _, q := range l.stages {
		bytes += 8 * len(q)
	}
	return bytes
}

// A linearStepper has the flow of a stage in one stepper, and works on a perturbation in another.
type linearStepper struct {
	*stepper
	flow   *stepper
	stages [][]float64
}

func (l *linearization) borrow() linearStepper {
	s := linearStepper{stepper: l.model.steppers.Get().(*stepper), flow: l.model.steppers.Get().(*stepper), stages: l.stages}
	s.physics = l.physics
	s.flow.physics = l.physics
	return s
}

func (l *linearization) giveBack(s linearStepper) {
	l.model.steppers.Put(s.stepper)
	l.model.steppers.Put(s.flow)
}

func (l *linearization) Tangent(perturbation []float64) {
	s := l.borrow()
	defer l.giveBack(s)
	s.load(perturbation)
	rk4.Tangent(s.q, len(l.stages)/rk4.Stages, l.step, s.jacobian)
	s.store(perturbation, s.q)
}

func (l *linearization) Adjoint(gradient []float64) {
	s := l.borrow()
	defer l.giveBack(s)
	areas := l.model.sphere.Areas()
	for level := range slices.Chunk(gradient, points) {
		floats.Div(level, areas)
	}
	s.analyze(gradient)
	s.couple(s.q, &s.toStreamfunction, s.psi)
	rk4.Adjoint(s.q, len(l.stages)/rk4.Stages, l.step, s.transposed)
	s.couple(s.psi, &s.toVorticity, s.q)
	s.Synthesize(s.flux, s.psi)
	s.ToPlain(gradient, s.flux)
	for level := range slices.Chunk(gradient, points) {
		floats.Mul(level, areas)
	}
}

// jacobian sets rate to the change of a stage's tendency for a change q of its q′. The flux changes
// by that of the change in the wind, and by that of the change in vorticity.
func (s linearStepper) jacobian(rate, q []float64, stage int) {
	flow := s.flow
	flow.findFlow(s.stages[stage])
	s.couple(s.psi, &s.toStreamfunction, q)
	s.Gradient(s.east, s.north, s.psi)
	s.Synthesize(s.vorticity, q)
	kernel.Products(s.flux, s.drag, s.east, -1, flow.vorticity, s.north)
	kernel.Products(s.north, s.drag, s.north, 1, flow.vorticity, s.east)
	kernel.Products(s.flux, s.ones, s.flux, -1, s.vorticity, flow.north)
	kernel.Products(s.north, s.ones, s.north, 1, s.vorticity, flow.east)
	s.Convergence(s.rate, s.flux, s.north)

	kernel.Products(s.work, s.damping, q, 1, s.relaxation, s.psi)
	kernel.Combine(rate, 1/(radius*radius), s.rate, 1, s.work)
}

// transposed is the transpose of jacobian. It turns a gradient by the tendency into one by q′.
func (s linearStepper) transposed(byQ, byRate []float64, stage int) {
	flow := s.flow
	flow.findFlow(s.stages[stage])
	kernel.Combine(s.work, 1/(radius*radius), byRate, 0, byRate)
	s.Gradient(s.east, s.north, s.work)
	kernel.Products(s.vorticity, flow.east, s.north, -1, flow.north, s.east)
	kernel.Products(s.flux, s.drag, s.east, 1, flow.vorticity, s.north)
	kernel.Products(s.north, s.drag, s.north, -1, flow.vorticity, s.east)

	s.Convergence(s.psi, s.flux, s.north)
	kernel.Products(s.psi, s.ones, s.psi, 1, s.relaxation, byRate)
	s.couple(s.rate, &s.toStreamfunction, s.psi)
	s.Analyze(s.work, s.vorticity)
	kernel.Products(s.work, s.ones, s.work, 1, s.damping, byRate)
	kernel.Combine(byQ, 1, s.rate, 1, s.work)
}
