package gain

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A Transform is an N × N matrix that turns a column's anomalies into its
// increments. Goroutines may share it.
type Transform struct{ m kernel.Matrix }

// Apply moves the members of a column by a transform. Rows keep their bits as in Update.
func (f *Filter) Apply(col Column, t Transform) {
	f.centre(col)
	f.multiply(col, t.m)
}

// multiply needs the column's anomalies in z.
func (f *Filter) multiply(col Column, transform kernel.Matrix) {
	none := f.vectors.Row(2)
	clear(none)
	kernel.Mul(f.inc, transform.Plain(), f.z)
	kernel.Increment(col.matrix(), 1, f.inc, none)
}

func (f *Filter) findTransform(obs Local) error {
	shift := f.vectors.Row(2)
	obs.width = kernel.Pad(f.identity.Cols)
	if err := f.method.increments(f.transform, shift, f.identity, obs); err != nil {
		return err
	}
	kernel.Increment(f.transform, 0, f.identity, shift)
	return nil
}

// Transform returns what Update would do to any column, for every method but OI.
func (f *Filter) Transform(obs Local) (Transform, error) {
	n := f.identity.Rows
	t := Transform{kernel.NewMatrix(n, n)}
	if len(obs.Index) == 0 {
		return t, nil
	}
	f.vectors.Resize(3, n)
	err := f.findTransform(obs)
	t.m.CopyFrom(f.transform)
	return t, err
}

// Rotation returns a transform that rotates the anomalies of each group at random,
// uniformly among the rotations and reflections that keep their mean and covariance.
func Rotation(c filter.Config, random *rand.Rand) Transform {
	t := Transform{kernel.NewMatrix(c.Members, c.Members)}
	for groups := groupsOf(c); len(groups) > 1; groups = groups[1:] {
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

// Sums returns all that the ETKF needs to know of some observations: the upper
// triangle of [S d]ᵀ[S d], in a square of N+1 rows. Those of several blocks add up.
func Sums(obs Local) []float64 {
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

// FromSums returns the ETKF's transform, A^-½ − I + 1 (A⁻¹Sᵀd)ᵀ. One serves all
// columns, so it can afford eigenvectors.
func FromSums(members int, sums []float64) (Transform, error) {
	n, all := members, mat.NewSymDense(members+1, sums)
	gram, t := all.SliceSym(0, n), Transform{kernel.NewMatrix(n, n)}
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
