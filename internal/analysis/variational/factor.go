package variational

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A factor is a root L of the correlation of a report's errors.
type factor interface {
	whiten(x []float64)           // multiplies by L⁻¹
	whitenTransposed(x []float64) // multiplies by L⁻ᵀ
}

// factor returns that of the report's observations, each loosened from the others by its trust.
func (r *Report) factor(observations []Observation, trusts []float64) (factor, error) {
	if r.Root != nil {
		root, err := r.Root(trusts)
		if err != nil {
			return nil, errIndefinite
		}
		return normalizedRoot{root, observations}, nil
	}
	lower := slices.Clone(r.Correlation)
	for k := range lower {
		if i, j := k/r.Count, k%r.Count; i != j {
			lower[k] *= math.Sqrt(trusts[i] * trusts[j])
		}
	}
	if !(gonum.Implementation{}).Dpotrf(blas.Lower, r.Count, lower, r.Count) {
		return nil, errIndefinite
	}
	return triangle(lower), nil
}

// A triangle is a lower Cholesky factor, by rows.
type triangle []float64

func (t triangle) whiten(x []float64) {
	for i := range x {
		row := t[i*len(x):]
		x[i] = (x[i] - kernel.Dot(row[:i], x)) / row[i]
	}
}

func (t triangle) whitenTransposed(x []float64) {
	for i := len(x) - 1; i >= 0; i-- {
		row := t[i*len(x):]
		x[i] /= row[i]
		for j, l := range row[:i] {
			x[j] -= l * x[i]
		}
	}
}

// A normalizedRoot turns the root of a covariance into that of its correlation.
type normalizedRoot struct {
	root         whitening.Root
	observations []Observation
}

func (n normalizedRoot) whiten(x []float64) {
	n.scale(x)
	n.root.Whiten(whitening.AsRows(x))
}

func (n normalizedRoot) whitenTransposed(x []float64) {
	n.root.WhitenTransposed(whitening.AsRows(x))
	n.scale(x)
}

func (n normalizedRoot) scale(x []float64) {
	for i := range x {
		x[i] *= n.observations[i].Error
	}
}
