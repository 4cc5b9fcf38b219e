// Package bias estimates the biases of observations from predictors (Miyoshi et al. 2010).
//
// A type of observation is modelled as y = H(x) + Π β, where Π has a row of predictors for each observation.
// An analysis takes y − Π β, whatever its method. The coefficients then follow its residuals e:
//
//	β ← β + (B⁻¹ + ΠᵀR⁻¹Π)⁻¹ ΠᵀR⁻¹ e.
//
// B⁻¹ is the diagonal of ΠᵀR⁻¹Π, scaled so that the earlier β counts as some number of observations.
package bias

import (
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// An Estimate is the bias of one type of observation.
type Estimate struct {
	Predictors   []string
	Coefficients []float64
	Observations float64 // that have gone into it
	Memory       float64 // the most observations as which it counts
}

// Of returns the bias of an observation with some predictors.
func (e *Estimate) Of(predictors []float64) float64 { return kernel.Dot(e.Coefficients, predictors) }

// rememberedShare is the share of its observations as which an estimate counts. It is small because the state takes up
// most of a bias at first, and leaves only a little of it in each analysis's residuals.
const rememberedShare = 0.05

// Residuals are sums over the observations of one type. They are exact, so they do not depend on the ranks.
type Residuals struct {
	size int
	sums []exact.Sum // ΠᵀR⁻¹Π by rows, then ΠᵀR⁻¹e, then the count
}

// NewResiduals returns empty sums.
func (e *Estimate) NewResiduals() *Residuals {
	size := len(e.Predictors)
	return &Residuals{size: size, sums: make([]exact.Sum, size*size+size+1)}
}

// Add takes an observation's predictors, and its corrected value less H of the analysis.
func (r *Residuals) Add(predictors []float64, residual, errorStd float64) {
	for j, p := range predictors {
		weighted := p / (errorStd * errorStd)
		for k, q := range predictors[:j+1] {
			r.sums[k*r.size+j].Add(weighted * q)
		}
		r.sums[r.size*r.size+j].Add(weighted * residual)
	}
	r.sums[len(r.sums)-1].Add(1)
}

// Update moves the estimate on rank 0 by the residuals of all ranks. Every rank calls it.
func (e *Estimate) Update(c comm.Comm, r *Residuals) error {
	if err := collective.MergeLists(c, r.sums, (*exact.Sum).Merge); err != nil || c.Rank() > 0 {
		return err
	}
	values := make([]float64, len(r.sums))
	for k := range values {
		values[k] = r.sums[k].Value()
	}
	count := values[len(values)-1]
	if count == 0 {
		return nil
	}
	normal := mat.NewSymDense(r.size, values[:r.size*r.size])
	remembered := min(max(rememberedShare*e.Observations, 1), e.Memory)
	for j := range r.size {
		diagonal := normal.At(j, j) * (1 + remembered/count)
		if diagonal == 0 { // the predictor is zero throughout, and its coefficient stays
			diagonal = 1
		}
		normal.SetSym(j, j, diagonal)
	}
	var (
		factor mat.Cholesky
		step   mat.VecDense
	)
	if !factor.Factorize(normal) { // a predictor has overflowed, and says nothing
		return nil
	}
	_ = factor.SolveVecTo(&step, mat.NewVecDense(r.size, values[r.size*r.size:][:r.size])) // which only warns of unequal scales
	for j := range e.Coefficients {
		e.Coefficients[j] += step.AtVec(j)
	}
	e.Observations += count
	return nil
}
