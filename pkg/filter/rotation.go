package filter

import (
	"math"
	"math/rand/v2"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// Rotation returns a transform that rotates the anomalies of each group at random,
// uniformly among the rotations and reflections that keep their mean and covariance.
func Rotation(c Config, random *rand.Rand) Transform {
	t := Transform{m: kernel.NewMatrix(c.Members, c.Members)}
	for groups := c.groups(); len(groups) > 1; groups = groups[1:] {
		if first, end := groups.Range(0); end-first > 1 {
			t.m.Slice(first, end, first, end).CopyFrom(rotation(end-first, random))
		}
	}
	return t
}

// rotation returns one, less the identity.
func rotation(members int, random *rand.Rand) kernel.Matrix {
	// The rows of both bases are orthonormal and orthogonal to 1. One is Helmert's.
	fixed, drawn := kernel.NewMatrix(members-1, members), kernel.NewMatrix(members-1, members)
	for k := range members - 1 {
		size, row := math.Sqrt(float64((k+1)*(k+2))), drawn.Row(k)
		for m := range k + 1 {
			fixed.Row(k)[m] = 1 / size
		}
		fixed.Row(k)[k+1] = -float64(k+1) / size

		for m := range row {
			row[m] = random.NormFloat64()
		}
		for range 2 { // Gram-Schmidt needs a second pass to reach rounding
			mean := sum(row) / float64(members)
			for m := range row {
				row[m] -= mean
			}
			for j := range k {
				kernel.Combine(row, 1, row, -kernel.Dot(row, drawn.Row(j)), drawn.Row(j))
			}
			kernel.Combine(row, 1/math.Sqrt(kernel.Dot(row, row)), row, 0, row)
		}
	}
	change := kernel.NewMatrix(members, members)
	kernel.CombineRows(drawn, 1, drawn, -1, fixed)
	kernel.Mul(change, drawn.T(), fixed)
	return change
}
