// Package rk4 has the tangent linear and the adjoint of the classical fourth-order Runge-Kutta scheme.
package rk4

import "github.com/enkf-mpi/enkf-mpi/internal/num/kernel"

// Stages is the number of tendencies in a step.
const Stages = 4

// A stage adds weight times its tendency to the step, and starts the next stage lead times that tendency ahead.
var stages = [Stages]struct{ weight, lead float64 }{{1. / 6, 0.5}, {1. / 3, 0.5}, {1. / 3, 1}, {1. / 6, 0}}

// A Jacobian sets out to the derivative of a stage's tendency, or to its transpose, times in.
// The stages of all steps are numbered in turn, from 0.
type Jacobian func(out, in []float64, stage int)

// Tangent takes a perturbation through some steps of length h.
func Tangent(perturbation []float64, steps int, h float64, jacobian Jacobian) {
	x := buffer(perturbation)
	start, trial, rate := buffer(x), buffer(x), buffer(x)
	for step := range steps {
		copy(start, x)
		copy(trial, x)
		for k, s := range stages {
			jacobian(rate, trial, step*Stages+k)
			kernel.Combine(x, 1, x, s.weight*h, rate)
			kernel.Combine(trial, 1, start, s.lead*h, rate)
		}
	}
	copy(perturbation, x)
}

// Adjoint is the transpose of Tangent, given the transposed Jacobian. It takes a gradient back through the steps.
func Adjoint(gradient []float64, steps int, h float64, transposed Jacobian) {
	x := buffer(gradient)
	end, rate, trial := buffer(x), buffer(x), buffer(x)
	for step := steps - 1; step >= 0; step-- {
		copy(end, x)
		for k := Stages - 1; k >= 0; k-- {
			kernel.Combine(rate, stages[k].weight*h, end, stages[k].lead*h, trial)
			transposed(trial, rate, step*Stages+k)
			kernel.Combine(x, 1, x, 1, trial)
		}
	}
	copy(gradient, x)
}

// buffer returns a copy of x that the kernels can work on.
func buffer(x []float64) []float64 {
	b := kernel.Aligned(len(x))
	copy(b, x)
	return b
}
