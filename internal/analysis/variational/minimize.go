package variational

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// Limits end a minimization.
type Limits struct {
	Tolerance              float64 // of the relative residual; the outer loops stop at its root
	Iterations, OuterLoops int
}

// A Step is the state of a minimization after an iteration. The gradient is that in the space of the
// observations, in which its square is about 1 for each at the start. The residual is the gradient over its first.
type Step struct {
	OuterLoop, Iteration            int // from 1, and from 0
	BackgroundCost, ObservationCost float64
	Gradient, Residual              float64
}

// A Solution is a minimum.
type Solution struct {
	Weights   []float64 // z, so that the increment is B Hᵀ z
	Sums      []float64 // of the analysis
	Trusts    []float64 // the probability that each observation is good
	Steps     []Step
	Converged bool
}

// Minimize solves a quadratic problem for each outer loop, which takes slopes and trusts at the
// solution of the last. One is enough if the observations are linear and all trusted. Every rank calls it.
func (p *Problem) Minimize(limits Limits) (*Solution, error) {
	n, count := len(p.Observations), len(p.Background)
	s := &Solution{Weights: make([]float64, count), Sums: slices.Clone(p.Background), Converged: p.used.length == 0}
	hasFunction := slices.ContainsFunc(p.Observations, func(o Observation) bool { return o.Function != nil })
	isLinear, err := collective.Reduce(p.used.comm, p.Gross == 0 && !hasFunction, func(a, b bool) bool { return a && b })
	if err != nil {
		return nil, err
	}
	// At first all are trusted, so that neighbours can support each other.
	trusts := slices.Repeat([]float64{1}, n)
	u := make([]float64, n)
	about := relaxation{at: slices.Clone(p.Background)}
	for loop := 1; loop <= limits.OuterLoops && !s.Converged; loop++ {
		q, err := p.linearize(about.at, trusts)
		if err != nil {
			return nil, err
		}
		solved, err := s.solve(q, about.at, u, loop, limits)
		if err != nil {
			return nil, err
		}
		settled := about.approach(p, s.Sums) <= math.Sqrt(limits.Tolerance)
		trusts = nil // so that the next loop takes them from this one's solution
		if loop == 1 && p.Gross > 0 {
			trusts = q.firstTrusts(u)
			about.last = nil
		}
		s.Converged = solved && (isLinear || settled && trusts == nil)
		if isLinear {
			break
		}
	}
	s.Trusts = p.trusts(s.Sums)
	return s, p.failure()
}

// firstTrusts doubts what is far both from the background and from what the other observations
// predict. Its own residual would not do, since a lone outlier draws the analysis to itself.
func (q *quadratic) firstTrusts(u []float64) []float64 {
	trusts := make([]float64, len(u))
	for i := range trusts {
		total := 1 + q.variance(i)
		trusts[i] = trust(q.Gross*math.Sqrt(total), min(q.misfit[i]*q.misfit[i]/total, u[i]*u[i]*total))
	}
	return trusts
}

// A relaxation is the point of linearization. It goes only part of the way to each solution if they
// swing to and fro, by Aitken's rule, as they do about a speed far below the background's.
type relaxation struct {
	at    []float64
	last  []float64 // the way from the point to the solution in the last loop, in standard deviations
	share float64   // of that way that the point went
}

// approach moves the point towards a solution. It returns the distance between the two, relative to the increment.
func (r *relaxation) approach(p *Problem, sums []float64) float64 {
	type squares struct{ increment, along, change float64 }
	way := make([]float64, len(sums))
	total := inTurn(p.sums, squares{}, func(total *squares) {
		for k, v := range p.Variances {
			if v > 0 {
				moved := sums[k] - p.Background[k]
				way[k] = (sums[k] - r.at[k]) / math.Sqrt(v)
				total.increment += moved * moved / v
			}
		}
		for k, last := range r.last {
			total.along += last * (last - way[k])
			total.change += (last - way[k]) * (last - way[k])
		}
	})
	r.share *= total.along / total.change
	if !(r.share > 0 && r.share < 1) {
		r.share = 1
	}
	r.share = max(r.share, 0.05)
	r.last = way
	for k := range r.at {
		r.at[k] += r.share * (sums[k] - r.at[k])
	}
	return math.Sqrt(p.sums.dot(way, way) / max(total.increment, 1))
}

// solve improves u in (I + L G Lᵀ) u = d by conjugate residuals, with the diagonal scaled to about 1. The
// residual is the gradient of the dual cost. It sets the weights to Lᵀ u, and reports whether it converged.
func (s *Solution) solve(q *quadratic, about, u []float64, loop int, limits Limits) (bool, error) {
	n, moved := len(u), make([]float64, len(about))
	vector := func() []float64 { return kernel.Aligned(n) }
	d, scale, work := vector(), vector(), vector()
	r, mr := vector(), vector() // the residual, and the matrix times the residual
	p, mp := vector(), vector() // the direction of search, and the matrix times that direction
	for k := range moved {
		moved[k] = about[k] - q.Background[k]
	}
	q.forward(d, moved)
	for i := range d {
		d[i] += q.misfit[i]
		scale[i] = 1 / math.Sqrt(1+q.variance(i))
		r[i] = d[i] * scale[i]
		p[i] = u[i] / scale[i]
	}
	spread := func() error {
		q.adjoint(s.Weights, work)
		return q.Multiply(moved, s.Weights)
	}
	multiply := func(out, x []float64) error {
		for i := range x {
			work[i] = scale[i] * x[i]
		}
		err := spread()
		q.forward(out, moved)
		for i := range x {
			out[i] = scale[i] * (out[i] + scale[i]*x[i])
		}
		return err
	}
	starting, curvature := math.Sqrt(q.used.dot(r, r)), math.Inf(1)
	if loop > 1 {
		if err := multiply(mr, p); err != nil {
			return false, err
		}
		kernel.Combine(r, 1, r, -1, mr)
	}
	var converged bool
	for iteration := 0; ; iteration++ {
		step := Step{OuterLoop: loop, Iteration: iteration, ObservationCost: q.offset, Gradient: math.Sqrt(q.used.dot(r, r))}
		step = inTurn(q.used, step, func(step *Step) {
			for i := range u {
				left := u[i] + r[i]/scale[i] // d − L G Lᵀ u
				step.BackgroundCost += u[i] * (d[i] - left) / 2
				step.ObservationCost += left * left / 2
			}
		})
		step.Residual = step.Gradient / max(starting, math.SmallestNonzeroFloat64)
		s.Steps = append(s.Steps, step)
		converged = step.Gradient <= limits.Tolerance*starting
		if converged || iteration == limits.Iterations {
			break
		}
		if err := multiply(mr, r); err != nil {
			return false, err
		}
		last := curvature
		curvature = q.used.dot(r, mr)
		if !(curvature > 0) { // the covariance is not valid
			break
		}
		kernel.Combine(p, 1, r, curvature/last, p)
		kernel.Combine(mp, 1, mr, curvature/last, mp)
		length := curvature / q.used.dot(mp, mp)
		for i := range u {
			u[i] += length * scale[i] * p[i]
			r[i] -= length * mp[i]
		}
	}
	copy(work, u)
	err := spread()
	for k := range s.Sums {
		s.Sums[k] = q.Background[k] + moved[k]
	}
	return converged, err
}
