package lorenz

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/rk4"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// A derivative sets out to the Jacobian of a tendency at x, or to its transpose, times u.
type derivative func(out, u, x, parameters []float64)

// A linearization is the model's derivative along a trajectory.
type linearization struct {
	model      *Model
	parameters []float64
	stages     []float64 // the state at which each tendency was taken
}

// Linearize implements model.Differentiable.
func (m *Model) Linearize(state, parameters []float64, steps float64) (model.Linearization, error) {
	if parameters == nil {
		parameters = m.defaults()
	}
	l := &linearization{model: m, parameters: append([]float64{}, parameters...)}
	err := m.integrate(state, parameters, steps, func(stage []float64) { l.stages = append(l.stages, stage...) })
	return l, err
}

func (l *linearization) Tangent(perturbation []float64) {
	rk4.Tangent(perturbation, l.steps(), l.model.step, l.along(l.model.jacobian))
}

func (l *linearization) Adjoint(gradient []float64) {
	rk4.Adjoint(gradient, l.steps(), l.model.step, l.along(l.model.transposed))
}

func (l *linearization) Bytes() int { return 8 * len(l.stages) }

func (l *linearization) steps() int { return len(l.stages) / (rk4.Stages * len(l.model.start)) }

func (l *linearization) along(d derivative) rk4.Jacobian {
	return func(out, in []float64, stage int) { d(out, in, l.stages[stage*len(in):][:len(in)], l.parameters) }
}

func jacobian63(out, u, state, parameters []float64) {
	x, y, z := state[0], state[1], state[2]
	sigma, rho, beta := parameters[0], parameters[1], parameters[2]
	out[0] = sigma * (u[1] - u[0])
	out[1] = (rho-z)*u[0] - u[1] - x*u[2]
	out[2] = y*u[0] + x*u[1] - beta*u[2]
}

func transposed63(out, u, state, parameters []float64) {
	x, y, z := state[0], state[1], state[2]
	sigma, rho, beta := parameters[0], parameters[1], parameters[2]
	out[0] = -sigma*u[0] + (rho-z)*u[1] + y*u[2]
	out[1] = sigma*u[0] - u[1] + x*u[2]
	out[2] = -x*u[1] - beta*u[2]
}

// jacobian96 is (uᵢ₊₁ − uᵢ₋₂) xᵢ₋₁ + (xᵢ₊₁ − xᵢ₋₂) uᵢ₋₁ − uᵢ.
func jacobian96(out, u, x, _ []float64) {
	twoBack, back := len(x)-2, len(x)-1
	for i := range x {
		ahead := next(i, len(x))
		out[i] = (u[ahead]-u[twoBack])*x[back] + (x[ahead]-x[twoBack])*u[back] - u[i]
		twoBack, back = back, i
	}
}

// transposed96 is xᵢ₋₂ uᵢ₋₁ − xᵢ₊₁ uᵢ₊₂ + (xᵢ₊₂ − xᵢ₋₁) uᵢ₊₁ − uᵢ.
func transposed96(out, u, x, _ []float64) {
	twoBack, back := len(x)-2, len(x)-1
	for i := range x {
		ahead := next(i, len(x))
		twoAhead := next(ahead, len(x))
		out[i] = x[twoBack]*u[back] - x[ahead]*u[twoAhead] + (x[twoAhead]-x[back])*u[ahead] - u[i]
		twoBack, back = back, i
	}
}

// next returns the point after i on a ring.
func next(i, size int) int {
	if i+1 == size {
		return 0
	}
	return i + 1
}
