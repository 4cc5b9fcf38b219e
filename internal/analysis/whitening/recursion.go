package whitening

import (
	"cmp"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// longestDense is the most observations of a report for which a Cholesky factorization is cheap.
const longestDense = 256

// IsLong reports whether a count of a report's observations should take a recursion.
func IsLong(report obs.Report, count int) bool {
	return report.Decay != nil && report.Decay.Share >= 0 && count > longestDense
}

// A recursion is the root of a correlation that decays exponentially between levels. Its cost is linear in their number.
//
// Such errors are σ (a u + √(1 − a²) ε), with ε white and u a Markov process from level to level. A scalar
// Kalman filter follows u, and its normalized innovations are the whitened errors.
type recursion []level

type level struct {
	row         int
	errorStd    float64 // σ
	loading     float64 // a
	spread      float64 // of the filter's innovation
	gain        float64
	persistence float64 // the correlation of u with the next level
}

// NewRecursion returns the root for some observations of a report that has a Decay. Unless trusts
// is nil, each correlation is multiplied by the roots of the two observations' trusts.
func NewRecursion(set *obs.Set, report obs.Report, observations []int, trusts []float64) (Root, error) {
	coordinate := func(l level) float64 { return set.Items[observations[l.row]].Level }
	levels := make(recursion, len(observations))
	for k, i := range observations {
		shared := report.Decay.Share
		if trusts != nil {
			shared *= trusts[k]
		}
		levels[k] = level{row: k, errorStd: set.Items[i].Error, loading: math.Sqrt(shared)}
	}
	// A sounding keeps its order, which makes the root the triangular one.
	descending := func(a, b level) int { return cmp.Compare(coordinate(b), coordinate(a)) }
	if !slices.IsSortedFunc(levels, descending) {
		slices.SortStableFunc(levels, func(a, b level) int { return descending(b, a) })
	}

	variance := 1.0 // of u, given the earlier levels
	for k := range levels {
		l := &levels[k]
		total := 1 - l.loading*l.loading*(1-variance)
		if !(total > 0) {
			return nil, ErrIndefinite
		}
		l.spread = math.Sqrt(total)
		l.gain = l.loading * variance / total
		if k+1 < len(levels) {
			l.persistence = report.Decay.Between(coordinate(*l), coordinate(levels[k+1]))
		}
		explained := 1 - variance*(1-l.loading*l.gain)
		variance = 1 - l.persistence*l.persistence*explained
	}
	return levels, nil
}

func (r recursion) Whiten(rows [][]float64) {
	estimates := make([]float64, len(rows[0])) // of u
	for _, l := range r {
		for c, x := range rows[l.row] {
			innovation := x/l.errorStd - l.loading*estimates[c]
			rows[l.row][c] = innovation / l.spread
			estimates[c] = l.persistence * (estimates[c] + l.gain*innovation)
		}
	}
}

func (r recursion) Colour(rows [][]float64) {
	estimates := make([]float64, len(rows[0]))
	for _, l := range r {
		for c, x := range rows[l.row] {
			innovation := x * l.spread
			rows[l.row][c] = l.errorStd * (innovation + l.loading*estimates[c])
			estimates[c] = l.persistence * (estimates[c] + l.gain*innovation)
		}
	}
}

// WhitenTransposed is the adjoint of Whiten, statement by statement.
func (r recursion) WhitenTransposed(rows [][]float64) {
	estimates := make([]float64, len(rows[0]))
	for _, l := range slices.Backward(r) {
		for c, x := range rows[l.row] {
			carried := l.persistence * estimates[c]
			innovation := x/l.spread + l.gain*carried
			rows[l.row][c] = innovation / l.errorStd
			estimates[c] = carried - l.loading*innovation
		}
	}
}
