package variational

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// An Observation is of a sum, or of a function of some consecutive ones.
type Observation struct {
	Value, Error float64
	First, Count int
	Function     func(sums []float64) float64 // nil for the one sum itself
}

// Of returns H(x), given all sums.
func (o *Observation) Of(sums []float64) float64 {
	if o.Function == nil {
		return sums[o.First]
	}
	return o.Function(sums[o.First:][:o.Count])
}

// Slopes sets the derivative of H(x) by each of its sums, from differences far below their spreads.
func (o *Observation) Slopes(slopes, sums, variances []float64) {
	slopes[o.First] = 1
	for s := o.First; s < o.First+o.Count && o.Function != nil; s++ {
		at := sums[s]
		step := 1e-6*math.Sqrt(variances[s]) + 1e-8*math.Abs(at) + 1e-9*o.Error
		sums[s] = at + step
		above := o.Of(sums)
		sums[s] = at - step
		slopes[s], sums[s] = (above-o.Of(sums))/(2*step), at
	}
}

// A Report is consecutive observations whose errors are correlated.
type Report struct {
	First, Count int
	Correlation  []float64 // by rows

	// Root, unless nil, replaces Correlation. It factors the covariance, in the observations' own units, for some trusts.
	Root func(trusts []float64) (whitening.Root, error)
}

// A Problem is one rank's part in the cost of an analysis.
type Problem struct {
	Observations []Observation
	Reports      []Report

	Background []float64 // of each sum
	Variances  []float64 // of its error, roughly: they scale the solver, and start the quality control

	// Multiply sets out to G z. Every rank calls it, with its own elements.
	Multiply func(out, z []float64) error

	// Noise, unless nil, perturbs each observation, in units in which all errors are independent with variance 1.
	Noise []float64

	// Gross, unless zero, is the density of gross errors over that of good ones at zero: the γ of
	// Ingleby and Lorenc (1993). A residual r then costs −ln((γ + exp(−r²/2)) / (γ + 1)).
	Gross float64

	used, sums *segment // of the observations and of their sums, once ShareAmong has set them
}

// trust is the probability that an observation is good, given the square of its residual in standard deviations.
func trust(gross, square float64) float64 {
	if gross == 0 {
		return 1
	}
	good := math.Exp(-square / 2)
	return good / (good + gross)
}

// A quadratic is Jₒ about some sums s₀: ½ |misfit − L (s − s₀)|² + offset. The matrix L
// takes slopes, weighs by trust and whitens.
type quadratic struct {
	*Problem
	slopes  []float64 // by sum
	scales  []float64 // by observation: the root of its trust, over its error
	factors []factor  // by report
	misfit  []float64
	offset  float64
}

// errIndefinite is the one fault of a problem that only its solution shows.
var errIndefinite = fault.Input("the covariance of a report's errors is not positive definite")

// linearize finds the quadratic that touches Jₒ at some sums. Where trusts is given, it stands for theirs.
func (p *Problem) linearize(sums, trusts []float64) (*quadratic, error) {
	n := len(p.Observations)
	q := &quadratic{Problem: p, slopes: make([]float64, len(sums)), scales: make([]float64, n), misfit: make([]float64, n)}
	if trusts == nil {
		trusts = p.trusts(sums)
	}
	for i := range p.Observations {
		o := &p.Observations[i]
		o.Slopes(q.slopes, sums, p.Variances)
		r := (o.Value - o.Of(sums)) / o.Error
		q.scales[i], q.misfit[i] = math.Sqrt(trusts[i])/o.Error, math.Sqrt(trusts[i])*r
	}
	if p.Gross > 0 {
		q.offset = inTurn(p.used, 0, func(offset *float64) { *offset = q.addOffsets(*offset, sums, trusts) })
	}
	if err := collective.Agree(p.used.comm, q.factorReports(trusts)); err != nil {
		return nil, err
	}
	q.whiten(q.misfit)
	for i, e := range p.Noise {
		q.misfit[i] += e
	}
	return q, nil
}

// addOffsets adds what the cost of each distrusted observation exceeds its quadratic by.
func (q *quadratic) addOffsets(offset float64, sums, trusts []float64) float64 {
	for i := range q.Observations {
		o := &q.Observations[i]
		if r := (o.Value - o.Of(sums)) / o.Error; trusts[i] < 1 {
			offset -= math.Log((q.Gross+math.Exp(-r*r/2))/(q.Gross+1)) + q.misfit[i]*q.misfit[i]/2
		}
	}
	return offset
}

// factorReports sets the factors. Distrust adds to an observation's variance, and so loosens it from its report.
func (q *quadratic) factorReports(trusts []float64) error {
	for _, r := range q.Reports {
		f, err := r.factor(q.Observations[r.First:][:r.Count], trusts[r.First:][:r.Count])
		if err != nil {
			return err
		}
		q.factors = append(q.factors, f)
	}
	return nil
}

func (p *Problem) trusts(sums []float64) []float64 {
	trusts := make([]float64, len(p.Observations))
	for i := range trusts {
		o := &p.Observations[i]
		r := (o.Value - o.Of(sums)) / o.Error
		trusts[i] = trust(p.Gross, r*r)
	}
	return trusts
}

func (q *quadratic) whiten(u []float64) {
	for k, r := range q.Reports {
		q.factors[k].whiten(u[r.First:][:r.Count])
	}
}

// forward sets u to L s.
func (q *quadratic) forward(u, s []float64) {
	for i := range q.Observations {
		o := &q.Observations[i]
		u[i] = q.scales[i] * kernel.Dot(q.slopes[o.First:][:o.Count], s[o.First:])
	}
	q.whiten(u)
}

// adjoint sets s to Lᵀ u. It overwrites u.
func (q *quadratic) adjoint(s, u []float64) {
	for k, r := range q.Reports {
		q.factors[k].whitenTransposed(u[r.First:][:r.Count])
	}
	clear(s)
	for i := range q.Observations {
		o := &q.Observations[i]
		for k := o.First; k < o.First+o.Count; k++ {
			s[k] = q.scales[i] * u[i] * q.slopes[k]
		}
	}
}

// variance is about that of an observation's H(x), in units of its error's over its trust.
func (q *quadratic) variance(i int) (v float64) {
	o := &q.Observations[i]
	for k := o.First; k < o.First+o.Count; k++ {
		v += q.slopes[k] * q.slopes[k] * q.Variances[k]
	}
	return v * q.scales[i] * q.scales[i]
}
