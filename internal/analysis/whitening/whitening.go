// Package whitening makes the correlated errors of a report independent and of unit variance.
//
// With L Lᵀ = R for the covariance of the errors, whitening multiplies by L⁻¹. Each function
// takes a row of numbers for each observation, and works on all of their columns.
package whitening

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// ErrIndefinite is the cause when R has no root.
var ErrIndefinite = errors.New("the covariance of the errors is not positive definite")

// A Root is a matrix L with L Lᵀ = R.
type Root interface {
	Whiten(rows [][]float64)           // multiplies by L⁻¹
	Colour(rows [][]float64)           // multiplies by L
	WhitenTransposed(rows [][]float64) // multiplies by L⁻ᵀ
}

// A Factorer finds the roots of one report after another. A root is valid until the next is found.
type Factorer struct{ dense cholesky }

// Factor returns the root for some observations of a report, which ascend.
func (f *Factorer) Factor(set *obs.Set, report obs.Report, observations []int) (Root, error) {
	if IsLong(report, len(observations)) {
		return NewRecursion(set, report, observations, nil)
	}
	n := len(observations)
	f.dense.order = n
	f.dense.lower = set.AppendCovariance(f.dense.lower[:0], report, observations)
	if !(gonum.Implementation{}).Dpotrf(blas.Lower, n, f.dense.lower, n) {
		return nil, ErrIndefinite
	}
	return &f.dense, nil
}

// AsRows views a vector as rows of one number each.
func AsRows(x []float64) [][]float64 { return slices.Collect(slices.Chunk(x, 1)) }

// cholesky is the lower triangular root.
type cholesky struct {
	order int
	lower []float64 // by rows
}

func (c *cholesky) at(i, j int) float64 { return c.lower[i*c.order+j] }

func (c *cholesky) Whiten(rows [][]float64) {
	for i, row := range rows {
		for j, earlier := range rows[:i] {
			floats.AddScaled(row, -c.at(i, j), earlier)
		}
		floats.Scale(1/c.at(i, i), row)
	}
}

func (c *cholesky) Colour(rows [][]float64) {
	for i, row := range slices.Backward(rows) {
		floats.Scale(c.at(i, i), row)
		for j, earlier := range rows[:i] {
			floats.AddScaled(row, c.at(i, j), earlier)
		}
	}
}

func (c *cholesky) WhitenTransposed(rows [][]float64) {
	for i, row := range slices.Backward(rows) {
		floats.Scale(1/c.at(i, i), row)
		for j, earlier := range rows[:i] {
			floats.AddScaled(earlier, -c.at(i, j), row)
		}
	}
}
