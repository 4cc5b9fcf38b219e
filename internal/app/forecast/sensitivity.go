package forecast

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A sensitivity predicts the forecast variance that observations would remove, by the ensemble transform Kalman
// filter of Bishop et al. (2001). It works in the space of the N members.
//
// With F for the forecast's anomalies in the norm, and S for the observations' anomalies of H(x), whitened and with a
// row for each observation, the variance is trace(A⁻¹ G), where
//
//	G = F Fᵀ / (N−1),  A = I + SᵀS / (N−1).
//
// This equals the paper's multiplication of all anomalies by the transform A^-½.
type sensitivity struct {
	members   int
	forecast  *mat.Dense    // G
	precision *mat.SymDense // A, of the observations so far
	posterior mat.SymDense  // A⁻¹
	signal    mat.Dense     // A⁻¹ G A⁻¹
}

var (
	errNotFinite  = errors.New("observations cannot be targeted, since the forecasts are not finite")
	errTooPrecise = fault.Input("observations cannot be targeted, since the error of a candidate or a routine observation " +
		"is lost in the rounding of the ensemble's spread; check its units")
)

// newSensitivity takes F Fᵀ, by rows.
func newSensitivity(members int, forecastGram []float64) (*sensitivity, error) {
	s := &sensitivity{members: members, forecast: new(mat.Dense), precision: mat.NewSymDense(members, nil)}
	s.forecast.Scale(1/float64(members-1), mat.NewDense(members, members, forecastGram))
	for m := range members {
		s.precision.SetSym(m, m, 1)
	}
	return s, s.assimilate(make([]float64, members*members))
}

// assimilate adds some observations, given their SᵀS by rows.
func (s *sensitivity) assimilate(gram []float64) error {
	var (
		scaled mat.SymDense
		factor mat.Cholesky
	)
	scaled.ScaleSym(1/float64(s.members-1), mat.NewSymDense(s.members, gram))
	s.precision.AddSym(s.precision, &scaled)
	if traces := mat.Trace(s.forecast) + mat.Trace(s.precision); math.IsNaN(traces) || math.IsInf(traces, 0) {
		return errNotFinite
	}
	if !factor.Factorize(s.precision) {
		return errTooPrecise
	}
	_ = factor.InverseTo(&s.posterior) // A has no eigenvalue below 1, so its inverse is small however it is conditioned
	s.signal.Product(&s.posterior, s.forecast, &s.posterior)
	return nil
}

// variance returns the forecast variance that the observations so far leave.
func (s *sensitivity) variance() (trace float64) {
	for a := range s.members {
		for b := range s.members {
			trace += s.posterior.At(a, b) * s.forecast.At(b, a)
		}
	}
	return trace
}

// reducer returns a function for one thread. Given the S of a candidate, by rows, that returns the variance that the
// candidate would remove:
//
//	trace( ((N−1) I + S A⁻¹ Sᵀ)⁻¹ S A⁻¹ G A⁻¹ Sᵀ ).
func (s *sensitivity) reducer() func(rows []float64) float64 {
	n := s.members
	posterior := mat.DenseCopyOf(&s.posterior)
	product := make([]float64, n)
	quadratic := func(m *mat.Dense, x []float64) float64 {
		for a := range product {
			product[a] = kernel.Dot(m.RawRowView(a), x)
		}
		return kernel.Dot(product, x)
	}
	return func(rows []float64) float64 {
		count := len(rows) / n
		if count == 1 {
			return quadratic(&s.signal, rows) / (float64(n-1) + quadratic(posterior, rows))
		}
		var innovations, signal, solution mat.Dense
		candidate := mat.NewDense(count, n, rows)
		innovations.Product(candidate, posterior, candidate.T())
		for i := range count {
			innovations.Set(i, i, innovations.At(i, i)+float64(n-1))
		}
		signal.Product(candidate, &s.signal, candidate.T())
		_ = solution.Solve(&innovations, &signal) // no eigenvalue is below N−1
		return mat.Trace(&solution)
	}
}

// gramOf returns SᵀS by rows, given the rows of S.
func gramOf(members int, rows []float64) []float64 {
	var gram mat.Dense
	s := mat.NewDense(len(rows)/members, members, rows)
	gram.Mul(s.T(), s)
	return gram.RawMatrix().Data
}
