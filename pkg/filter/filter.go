package filter

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A solver is the arithmetic of one method.
type solver interface {
	// increments maps the anomalies z to increments: member m moves by row m of inc, plus shift.
	// Both inc and z are N × r, and shift has r values. There is at least one observation.
	increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error
}

// A linearSolver is a solver whose increments are linear in z. A column with many rows is then updated more
// cheaply by applying the solver to the identity, and multiplying the anomalies by the result.
type linearSolver interface {
	// rowCost is about the multiply-adds that each row adds to the increments, for a system of the given order.
	rowCost(order int) int
}

// A Column holds values that share their observations and weights. Row r of member m is Data[m×Stride + r].
// Stride is at least Rows rounded up to a multiple of eight, and the values up to there may be overwritten.
type Column struct {
	Data                  []float64
	Members, Rows, Stride int

	// Augmented is how many of the last rows augment the state. The others get the same bits as without them.
	Augmented int
}

// Resize gives the column a shape, with arbitrary values. It allocates only to grow.
func (c *Column) Resize(members, rows int) {
	m := c.matrix()
	m.Resize(members, rows)
	*c = Column{Data: m.Data, Members: members, Rows: rows, Stride: m.Stride}
}

// Member returns the rows of member m, in place.
func (c Column) Member(m int) []float64 { return c.matrix().Row(m) }

func (c Column) matrix() kernel.Matrix {
	return kernel.Matrix{Data: c.Data, Rows: c.Members, Cols: c.Rows, Stride: c.Stride}
}

// LocalObs are the observations that act on a column. A serial filter takes them in this order.
type LocalObs struct {
	Table  *Table
	Index  []int32   // rows of the table
	Weight []float64 // the square root of each one's taper

	Static *Static // for the InterpolationScheme

	width int // the padded rows that are not augmented, by which a solver orders its products
}

func (l LocalObs) slice(first, end int) LocalObs {
	l.Index, l.Weight = l.Index[first:end], l.Weight[first:end]
	return l
}

// A Filter analyses one column after another. It holds buffers, so each goroutine needs its own.
type Filter struct {
	solver solver

	z, inc              kernel.Matrix
	vectors             kernel.Matrix // the mean, the sums of squares and the shift
	transform, identity kernel.Matrix
	observed            Column // one observation's H(x), for UpdateObservation
}

// New returns a filter.
func New(c Config) (*Filter, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	f := &Filter{
		solver:    methods[c.Method].newSolver(c),
		transform: kernel.NewMatrix(c.Members, c.Members),
		identity:  kernel.NewMatrix(c.Members, c.Members),
	}
	addIdentity(f.identity)
	return f, nil
}

// Update replaces the members of a column by their analysis. A row keeps its
// bits if it is the same in all members, or NaN in any. Update does not allocate
// once its buffers have grown, unless some observations are nearly exact.
func (f *Filter) Update(col Column, obs LocalObs) error {
	if n := f.identity.Rows; col.Members != n || obs.Table.members != n {
		return fmt.Errorf("a filter for %d members was given a column of %d and observations of %d",
			n, col.Members, obs.Table.members)
	}
	if len(obs.Index) == 0 || col.Rows == 0 {
		return nil
	}
	mean, shift := f.centre(col)
	obs.width = kernel.Pad(col.Rows - col.Augmented)
	linear, isLinear := f.solver.(linearSolver)
	if isLinear && transformIsCheaper(linear, obs) {
		if err := f.findTransform(obs); err != nil {
			return err
		}
		f.multiply(col, f.transform)
		return nil
	}
	if err := f.solver.increments(f.inc, shift, f.z, obs); err != nil {
		return err
	}
	if !isLinear { // so the zero anomalies of a masked row may have an increment
		kernel.ClearMasked(f.inc, mean)
	}
	kernel.Increment(col.matrix(), 1, f.inc, shift)
	return nil
}

func transformIsCheaper(s linearSolver, obs LocalObs) bool {
	n, p := obs.Table.members, len(obs.Index)
	perRow := s.rowCost(min(n, p))
	if p < n {
		perRow += 2 * n * p
	}
	return perRow*obs.width > perRow*kernel.Pad(n)+n*n*obs.width
}

// centre sets z to the anomalies of a column. It returns their mean, and room for a shift.
func (f *Filter) centre(col Column) (mean, shift []float64) {
	f.z.Resize(col.Members, col.Rows)
	f.inc.Resize(col.Members, col.Rows)
	f.vectors.Resize(3, max(col.Rows, col.Members))
	mean = f.vectors.Row(0)[:col.Rows]
	kernel.Moments(mean, f.vectors.Row(1), f.z, col.matrix())
	kernel.ClearMasked(f.z, mean)
	return mean, f.vectors.Row(2)
}

// addIdentity adds I to a, and returns the trace that a had.
func addIdentity(a kernel.Matrix) (trace float64) {
	for i := range a.Rows {
		trace += a.Data[i*a.Stride+i]
		a.Data[i*a.Stride+i]++
	}
	return trace
}

// asRow views the first n values of v as a matrix.
func asRow(v []float64, n int) kernel.Matrix {
	return kernel.Matrix{Data: v[:kernel.Pad(n)], Rows: 1, Cols: n}
}
