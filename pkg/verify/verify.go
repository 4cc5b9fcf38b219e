package verify

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
)

// A Score is the weighted rms error of an ensemble's mean, and its rms spread.
type Score struct{ RMSE, Spread float64 }

// A Tally gathers a Score column by column. It holds no pointers, so it can be sent.
type Tally struct{ weight, errors, squares exact.Sum }

// Add adds a column, given for each row its weight, its true value, the mean of
// the members, and the sum of their squared anomalies.
func (t *Tally) Add(weight, truth, mean, squares []float64) {
	var sumWeight, sumErrors, sumSquares float64
	for r, share := range weight {
		if share != 0 {
			difference := mean[r] - truth[r]
			sumWeight += share
			sumErrors += share * difference * difference
			sumSquares += share * squares[r]
		}
	}
	t.weight.Add(sumWeight)
	t.errors.Add(sumErrors)
	t.squares.Add(sumSquares)
}

// Merge adds the columns of another tally.
func (t *Tally) Merge(other *Tally) {
	t.weight.Merge(&other.weight)
	t.errors.Merge(&other.errors)
	t.squares.Merge(&other.squares)
}

// Score returns the score of an ensemble of the given size. The spread divides
// by members − 1, so it is NaN for one member.
func (t *Tally) Score(members int) Score {
	weight := t.weight.Value()
	return Score{math.Sqrt(t.errors.Value() / weight), math.Sqrt(t.squares.Value() / weight / float64(members-1))}
}
