package filter

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A solver is the arithmetic of one method. The simplest way to write one is with denseSolver.
type solver interface {
	// increments fills inc and shift, which hold leftovers, given the anomalies z: member m is to move by row m
	// of inc, plus shift. Both inc and z are N × r, and shift has r values. There is at least one observation.
	increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error
}

// A costedSolver is the solver of a Linear method that knows its cost. A column with many rows is then updated
// more cheaply, by applying the solver to the identity and multiplying the anomalies by the result.
type costedSolver interface {
	// rowCost is about the multiply-adds that each row adds to the increments, for a system of the given order.
	rowCost(order int) int
}

// A shiftSolver is the solver of a method that moves all members alike, so that its transform has one row.
type shiftSolver interface {
	// meanWeights sets that row. There is at least one observation.
	meanWeights(w kernel.Matrix, obs LocalObs) error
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

	// Modulated is for Config.Modes: the anomalies of the column's members times each mode, one mode after another.
	Modulated Column

	width          int  // the padded rows that are not augmented, by which a solver orders its products
	isForTransform bool // z is the identity, and a solver may use that even if it rounds otherwise than Update
}

func (l LocalObs) slice(first, end int) LocalObs {
	l.Index, l.Weight = l.Index[first:end], l.Weight[first:end]
	return l
}

// A Filter analyses one column after another. It holds buffers, so each goroutine needs its own.
type Filter struct {
	config Config
	traits Traits
	solver solver // nil for a variational method

	z, inc              kernel.Matrix
	vectors             kernel.Matrix // the mean, the sums of squares and the shift
	transform, identity kernel.Matrix
	measured            system // for Signal
	observed            Column // one observation's H(x), for UpdateObservation
	singles             singleBuffers
}

// New returns a filter.
func New(c Config) (*Filter, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	f := &Filter{
		config:    c,
		traits:    c.Method.Traits(),
		transform: kernel.NewMatrix(c.Members, c.Members),
		identity:  kernel.NewMatrix(c.Members, c.Members),
	}
	addIdentity(f.identity)
	if newSolver := methods[c.Method].newSolver; newSolver != nil {
		f.solver = newSolver(c)
	}
	return f, nil
}

// Update replaces the members of a column by their analysis. A row keeps its
// bits if it is the same in all members, or NaN in any. Update does not allocate
// once its buffers have grown, unless some observations are nearly exact.
func (f *Filter) Update(col Column, obs LocalObs) error {
	if col.Members != f.config.States() {
		return fmt.Errorf("a filter for %d members was given a column of %d", f.config.States(), col.Members)
	}
	if err := f.check(obs); err != nil || len(obs.Index) == 0 || col.Rows == 0 {
		return err
	}
	if f.config.Modes > 0 && (obs.Modulated.Members != f.config.Modes*col.Members || obs.Modulated.Rows != col.Rows) {
		return fmt.Errorf("%s needs the column's anomalies times each of its %d modes", f.config.Method, f.config.Modes)
	}
	mean, shift := f.centre(col)
	obs.width = kernel.Pad(col.Rows - col.Augmented)
	if costed, isCosted := f.solver.(costedSolver); isCosted && f.traits.Linear && transformIsCheaper(costed, obs) {
		if err := f.findTransform(f.transform, obs); err != nil {
			return err
		}
		f.multiply(col, f.transform)
		return nil
	}
	if err := f.solver.increments(f.inc, shift, f.z, obs); err != nil {
		return err
	}
	if !f.traits.Linear { // so the zero anomalies of a masked row may have an increment
		kernel.ClearMasked(f.inc, mean)
	}
	kernel.Increment(col.matrix(), 1, f.inc, shift)
	return nil
}

// check finds the mistakes that would otherwise give a wrong analysis in silence. It looks at the first observation only.
func (f *Filter) check(obs LocalObs) error {
	t, method := obs.Table, f.config.Method
	switch {
	case f.solver == nil:
		return fmt.Errorf("%s minimizes over the whole state, and cannot update one column; use package assim", method)
	case len(obs.Weight) != len(obs.Index):
		return fmt.Errorf("%d observations have %d weights", len(obs.Index), len(obs.Weight))
	case len(obs.Index) == 0:
		return nil
	case t.members != f.config.States() || t.modes != f.config.Modes || f.traits.Probits != (t.probits > 0),
		f.traits.Perturbs != (t.perturbed > 0) || method.IsSequential() != (t.step > 0):
		return fmt.Errorf("the table was not made for %s with %d members", method, f.config.Members)
	case t.perturbed > 0 && math.IsNaN(t.Row(int(obs.Index[0]))[t.perturbed]):
		return fmt.Errorf("%s needs perturbed observations: call Table.Perturb after whitening", method)
	case t.step > 0 && math.IsNaN(t.Row(int(obs.Index[0]))[t.step]):
		return fmt.Errorf("%s is serial: each observation must pass UpdateObservation and Assimilate first", method)
	}
	return nil
}

func transformIsCheaper(s costedSolver, obs LocalObs) bool {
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

// copyVector copies a column to a row, or a row to a column.
func copyVector(to, from kernel.Matrix) {
	for i := range from.Rows {
		for j, x := range from.Row(i) {
			to.Data[j*to.Stride+i] = x
		}
	}
}

// asRow views the first n values of v as a matrix.
func asRow(v []float64, n int) kernel.Matrix {
	return kernel.Matrix{Data: v[:kernel.Pad(n)], Rows: 1, Cols: n}
}
