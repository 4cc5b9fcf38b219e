// Package options deals out the versions of a model among the members (Houtekamer et al. 1996, section 3).
package options

import (
	"math/bits"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
)

// A Design says which value of each option a member takes at each cycle.
//
// The paper's table has a power of two of rows, and one column fewer. An ensemble takes the largest table that goes
// into it, as many times as it does. The product of any two columns is a third, so the effect of that column cannot
// be told from the interaction of the two options, nor from the fixed fields of the members on its plus side.
// Shuffling mends both: each deal gives the rows to the members at random, and each column a random sign.
type Design struct {
	Members      int
	ShuffleEvery int // the cycles of one deal, or 0 to keep the paper's table
	Seed         uint64
}

// rows returns the size of the table.
func (d Design) rows() int { return 1 << bits.TrailingZeros(uint(d.Members)) }

// Columns returns the number of options, dummies included.
func (d Design) Columns() int { return d.rows() - 1 }

// Deal returns the number of the deal, from 0, with which the members reach a cycle and are forecast from it.
func (d Design) Deal(cycle int) int {
	if d.ShuffleEvery == 0 {
		return 0
	}
	return (cycle - 1) / d.ShuffleEvery
}

// Signs returns, for each column, +1 if a member takes the plus value at a cycle, and −1 if the minus.
func (d Design) Signs(member, cycle int) []float64 {
	signs := slices.Repeat([]float64{1}, d.Columns())
	row := member
	if d.ShuffleEvery > 0 {
		random := keyed.New(d.Seed, keyed.OptionDeal, d.Deal(cycle), 0)
		row = random.Perm(d.Members)[member]
		for column := range signs {
			signs[column] = float64(1 - 2*random.IntN(2))
		}
	}
	for column := range signs {
		signs[column] *= sign(d.rows(), row%d.rows(), column)
	}
	return signs
}

// sign returns an entry of the table for a power of two of members. The member and the option count from 0.
//
// The table for twice the members has the block B twice, and a column of its own:
//
//	B   B  +
//	B  −B  −
func sign(members, member, option int) float64 {
	half := members / 2
	lower := float64(1 - 2*(member>>bits.TrailingZeros(uint(half))))
	switch {
	case option == members-2:
		return lower
	case option < half-1:
		return sign(half, member%half, option)
	}
	return lower * sign(half, member%half, option-(half-1))
}
