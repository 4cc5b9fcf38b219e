package filter

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// ETKF is the ensemble transform Kalman filter (Bishop et al. 2001): the LETKF without localization.
const ETKF Method = "etkf"

var etkfDefinition = definition{
	Traits: Traits{
		Summary: "The ensemble transform Kalman filter, without localization (Bishop et al. 2001).",
		Scheme:  GlobalScheme, Ensemble: true, Linear: true, KalmanGain: true,
	},
	newSolver:      newLETKF,
	cost:           func(s size) float64 { return 2 * s.n * s.n * s.r },
	kalmanVariance: posteriorVariance,
}

// NormalEquations returns all that the ETKF needs to know of some observations: the upper triangle of
// [S d]ᵀ[S d], in a square of N+1 rows. Those of several sets of observations add up.
func NormalEquations(obs LocalObs) []float64 {
	var y system
	n := obs.Table.members
	total, sums := kernel.NewMatrix(n+1, n+1), make([]float64, (n+1)*(n+1))
	y.reset(obs, n)
	y.eachBand(func(alpha float64) { kernel.Gram(total, alpha, y.gathered) })
	for i := range n + 1 {
		copy(sums[i*(n+2):], total.Row(i)[i:])
	}
	return sums
}

// GlobalTransform returns the ETKF's transform, A^-½ − I + 1 (A⁻¹Sᵀd)ᵀ, given the sums of NormalEquations.
// It returns an error for nearly exact observations, which Filter.Transform can take.
func GlobalTransform(members int, sums []float64) (Transform, error) {
	n, all := members, mat.NewSymDense(members+1, sums)
	gram, t := all.SliceSym(0, n), Transform{m: kernel.NewMatrix(n, n)}
	var eigen mat.EigenSym
	// Rounding disturbs the result by about 1e-16 × trace of the spread.
	if !(mat.Trace(gram) < 1e13 && all.At(n, n) < hugest) || !eigen.Factorize(gram, true) {
		return t, ErrTooLarge
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	values, cross := eigen.Values(nil), mat.Col(nil, n, all)[:n]
	left, right := kernel.NewMatrix(n, n), kernel.NewMatrix(n, n)
	for k, value := range values {
		a, v := 1+max(value, 0), mat.Col(right.Row(k), k, &vectors)
		shrink, move := 1/math.Sqrt(a)-1, kernel.Dot(v, cross)/a
		for m := range v {
			left.Row(k)[m] = shrink*v[m] + move
		}
	}
	kernel.Mul(t.m, left.T(), right)
	return t, nil
}
