package variational

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A WindowProblem is the cost of 4D-Var. For the increment δx = B λ of the state x_b at a window's start, it is
//
//	J(λ) = ½ λᵀ δx + Jₒ(H M(x_b + δx)).
//
// Each outer loop is a Gauss-Newton step (Courtier et al. 1994): a Problem in which G B Gᵀ, for the derivative G
// of H M along the latest trajectory, takes the place of H B Hᵀ.
type WindowProblem struct {
	*Problem
	Start []float64 // x_b
	Model dynamics.Runner

	// Covariance sets out to B times a state, the same on every rank.
	Covariance func(out, state []float64) error

	operator *WindowOperator
}

// NewWindowProblem returns a problem without its Start, its Model and its Covariance, and the observations that it has.
// It takes the spread of each observation's H(x). Each rank has the whole problem.
func NewWindowProblem(h *WindowOperator, spreads []float64, set *obs.Set, statuses []obs.Status,
) (_ *WindowProblem, used []int, _ error) {
	sample := &Sample{operator: h.Operator, Means: make([]float64, len(h.Cells)), Variances: make([]float64, len(h.Cells))}
	for i, o := range h.Observations {
		for sum := o.First; sum < o.First+o.Count && spreads[i] > 0; sum++ {
			sample.Variances[sum] = spreads[i] * spreads[i]
		}
	}
	p, used, err := NewProblem(collective.Alone{}, sample, set, statuses)
	return &WindowProblem{Problem: p, operator: h}, used, err
}

// An iterate is an increment of the window's start, with its λ.
type iterate struct {
	lambda, increment []float64
	about             *Linearized // its trajectory
}

func (p *WindowProblem) newIterate() iterate {
	return iterate{lambda: kernel.Aligned(len(p.Start)), increment: kernel.Aligned(len(p.Start))}
}

// run gives an iterate its trajectory.
func (p *WindowProblem) run(x *iterate) (err error) {
	x.about, err = p.operator.Linearize(p.Model, floats.AddTo(make([]float64, len(p.Start)), p.Start, x.increment))
	return err
}

// Minimize returns the minimum, and its λ.
func (p *WindowProblem) Minimize(limits Limits) (_ *Solution, lambda []float64, _ error) {
	n, x := len(p.Observations), p.newIterate()
	if err := p.run(&x); err != nil {
		return nil, nil, err
	}
	s := &Solution{Weights: make([]float64, len(p.Background)), Sums: slices.Clone(x.about.Sums), Converged: n == 0}
	trusts, u := slices.Repeat([]float64{1}, n), make([]float64, n)
	for loop := 1; loop <= limits.OuterLoops && !s.Converged; loop++ {
		q, err := p.linearize(x.about.Sums, trusts)
		if err != nil {
			return nil, nil, err
		}
		next := p.linearizeAbout(x)
		isSolved, err := s.solve(q, x.about.Sums, u, loop, limits)
		if err != nil {
			return nil, nil, err
		}
		point := relaxation{at: slices.Clone(x.about.Sums)}
		isSettled := point.approach(p.Problem, s.Sums) <= math.Sqrt(limits.Tolerance)
		if x, err = p.descend(x, next, trusts, isSettled); err != nil {
			return nil, nil, err
		}
		trusts = p.trusts(x.about.Sums)
		s.Converged = isSolved && isSettled
		if loop == 1 && p.Gross > 0 {
			trusts = q.firstTrusts(u)
			s.Converged = false
		}
	}
	s.Sums = x.about.Sums
	s.Trusts = p.trusts(s.Sums)
	return s, x.lambda, nil
}

// linearizeAbout makes the Problem that of an outer loop from x. Each product leaves its λ and δx in the returned
// iterate, and the last product of a solution is that of its weights.
func (p *WindowProblem) linearizeAbout(x iterate) iterate {
	g, next := x.about, p.newIterate()
	g.Tangent(p.Background, x.increment)
	floats.SubTo(p.Background, g.Sums, p.Background)
	p.Multiply = func(out, z []float64) error {
		g.Adjoint(next.lambda, z)
		if err := p.Covariance(next.increment, next.lambda); err != nil {
			return err
		}
		g.Tangent(out, next.increment)
		return nil
	}
	return next
}

// mostHalvings limits the search along a step. What is left of the step by then is negligible.
const mostHalvings = 10

// descend returns the next iterate. Where the model is far from linear, a whole step can raise the cost or blow
// the model up, so it is halved until the cost falls. A small step is taken whole, since rounding hides its gain.
func (p *WindowProblem) descend(x, next iterate, trusts []float64, isSmall bool) (iterate, error) {
	before, err := p.cost(x, trusts)
	if err != nil {
		return x, err
	}
	for range mostHalvings {
		after := math.Inf(1)
		if err = p.run(&next); err == nil {
			after, err = p.cost(next, trusts)
		}
		if err != nil && !errors.Is(err, diagnostics.ErrNotFinite) {
			return x, err
		}
		if after <= before || isSmall && err == nil {
			return next, nil
		}
		kernel.Combine(next.lambda, 0.5, x.lambda, 0.5, next.lambda)
		kernel.Combine(next.increment, 0.5, x.increment, 0.5, next.increment)
	}
	return x, nil
}

// cost returns J of an iterate, for fixed trusts and but for a constant.
func (p *WindowProblem) cost(x iterate, trusts []float64) (float64, error) {
	q, err := p.linearize(x.about.Sums, trusts)
	if err != nil {
		return 0, err
	}
	return (kernel.Dot(x.lambda, x.increment) + kernel.Dot(q.misfit, q.misfit)) / 2, nil
}
