package filter

import (
	"errors"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// stiffTrace is the trace of SᵀS from which a column is stiff. Rounding SᵀS
// disturbs the analysis by about 1e-16 × trace of the spread. The trace is the sum
// of (spread / error)² over the observations, so only nearly exact ones get here.
const stiffTrace = 3e10

// hugest is a size whose square is still finite.
const hugest = 1e150

// ErrTooLarge is the cause when the arithmetic would overflow.
var ErrTooLarge = errors.New("an observation's error is too small beside the ensemble's spread, " +
	"or its value too large, to compute with")

// isStiff is true of NaN too.
func isStiff(trace float64) bool { return !(trace < stiffTrace) }

// stiffIncrements does without SᵀS, and is much slower. With S = U Σ Vᵀ, the
// gain applied to innovations is ZᵀV Σ (I + Σ²)⁻¹ Uᵀ.
//
// A stochastic filter has innovations for each member, and no response. A
// deterministic one has those of the mean, and its response says how much an
// anomaly along a singular vector changes, given the gain σ²/(1+σ²) there.
func stiffIncrements(inc kernel.Matrix, shift []float64, z, s, innovations kernel.Matrix,
	response func(gain float64) float64,
) error {
	values, u, v, err := singularVectors(s, innovations)
	if err != nil {
		return err
	}
	var along, weights mat.Dense
	along.Mul(v.T(), dense(z))
	weights.Mul(u.T(), dense(innovations))
	for k, sigma := range values {
		floats.Scale(sigma/(1+sigma*sigma), weights.RawRowView(k))
		values[k] = sigma * sigma / (1 + sigma*sigma)
	}
	if response == nil {
		dense(inc).Mul(weights.T(), &along)
		return nil
	}
	dense(asRow(shift, z.Cols)).Mul(weights.T(), &along)
	for k, gain := range values {
		floats.Scale(response(gain), along.RawRowView(k))
	}
	dense(inc).Mul(v, &along)
	return nil
}

// stiffMeanWeights sets the row w to A⁻¹Sᵀd.
func stiffMeanWeights(w, s, d kernel.Matrix) error {
	values, u, v, err := singularVectors(s, d)
	if err != nil {
		return err
	}
	var along mat.Dense
	along.Mul(u.T(), dense(d))
	for k, sigma := range values {
		floats.Scale(sigma/(1+sigma*sigma), along.RawRowView(k))
	}
	dense(w).Mul(along.T(), v.T())
	return nil
}

// singularVectors returns Σ, U and V of S = U Σ Vᵀ, unless S or the innovations are too large to compute with.
func singularVectors(s, innovations kernel.Matrix) (values []float64, u, v *mat.Dense, err error) {
	var svd mat.SVD
	norm := mat.Norm(dense(s), 1) + mat.Norm(dense(innovations), 1)
	if !(norm < hugest) || !svd.Factorize(dense(s), mat.SVDThin) {
		return nil, nil, nil, ErrTooLarge
	}
	u, v = new(mat.Dense), new(mat.Dense)
	svd.UTo(u)
	svd.VTo(v)
	values = svd.Values(nil)
	noise := 1e-14 * values[0]
	for k, sigma := range values {
		if sigma < noise {
			values[k] = 0 // rounding, of observations that repeat each other
		}
	}
	return values, u, v, nil
}
