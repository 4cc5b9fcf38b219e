package gain

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A method maps the anomalies z to increments: inc for each member, plus shift for all.
type method interface {
	increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs Local) error

	// rowCost is about what each row adds to that, in the multiply-adds of a
	// matrix product, for a system of the given order. Zero says that the
	// increments are not linear in z.
	rowCost(order int) int
}

var methods = map[filter.Method]func(filter.Config) method{
	filter.EnKF:  newEnKF,
	filter.DEnKF: func(filter.Config) method { return new(denkf) },
	filter.LETKF: newLETKF,
	filter.ETKF:  newLETKF,
	filter.EnSRF: newSerial,
	filter.EAKF:  newSerial,
	filter.Batch: newBatch,
	filter.OI:    func(filter.Config) method { return new(oi) },

	// The minimization is package assim's work. In a column these are the LETKF.
	filter.ThreeDVar: newLETKF,
	filter.Hybrid:    newLETKF,
}

// Cost estimates the work of analysing a column, in floating-point operations
// at the speed of a matrix product. It serves to compare columns.
func Cost(c filter.Config, observations, rows int) float64 {
	n, p, r := float64(c.Members), float64(observations), float64(kernel.Pad(rows))
	cost := 100*n + 60*n*r // fetching and storing
	if observations == 0 {
		return cost
	}
	order := min(n, p)
	switch {
	case c.Method == filter.ETKF:
		return cost + 2*n*n*r
	case c.Method == filter.OI:
		return cost + p*(p*(p/3+2*r+600)+2*n*r)
	case c.Method.IsSequential():
		return cost + p*(n*(4*r+50)+200)
	}
	cost += p*(n*order+20*n+200) + 4*n*order*r
	if c.Method == filter.LETKF {
		return cost + order*(order*(3*order+4*r)+5000+300*r)
	}
	return cost + order*(order*order/2+3000)
}

// A Column holds values that share their observation weights. Row r of member
// m is Data[m×Stride + r]. Stride is at least Rows rounded up to a multiple of
// eight, and the values up to there may be overwritten.
type Column struct {
	Data                  []float64
	Members, Rows, Stride int

	// Riders is how many of the last rows ride along: the others get the same bits as without them.
	Riders int
}

func (c Column) matrix() kernel.Matrix {
	return kernel.Matrix{Data: c.Data, Rows: c.Members, Cols: c.Rows, Stride: c.Stride}
}

// Local is a column's choice of observations: rows of a table, each with the
// square root of its taper. A sequential filter takes them in this order.
type Local struct {
	Table  *Table
	Index  []int32
	Weight []float64

	Modelled *Modelled // for OI

	width int // for which a method orders its products: the padded rows, without riders
}

func (l Local) slice(first, end int) Local {
	l.Index, l.Weight = l.Index[first:end], l.Weight[first:end]
	return l
}

// A Filter analyses one column after another. It holds buffers, so each
// goroutine needs its own.
type Filter struct {
	method                      method
	z, inc, transform, identity kernel.Matrix
	vectors, observed           kernel.Matrix
}

// New returns a filter.
func New(c filter.Config) (*Filter, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	f := &Filter{
		method:    methods[c.Method](c),
		transform: kernel.NewMatrix(c.Members, c.Members),
		identity:  kernel.NewMatrix(c.Members, c.Members),
	}
	addIdentity(f.identity)
	return f, nil
}

// Update replaces the members of a column by their analysis. A row keeps its
// bits if it is the same in all members, or NaN in any. Update does not allocate
// once its buffers have grown, unless the column is stiff.
func (f *Filter) Update(col Column, obs Local) error {
	n, rows := col.Members, col.Rows
	if n != f.identity.Rows || n != obs.Table.members {
		return fmt.Errorf("a filter for %d members was given a column of %d and observations of %d", f.identity.Rows, n, obs.Table.members)
	}
	if len(obs.Index) == 0 || rows == 0 {
		return nil
	}
	mean, shift := f.centre(col)
	perRow := f.method.rowCost(min(n, len(obs.Index)))
	if perRow > 0 && len(obs.Index) < n {
		perRow += 2 * n * len(obs.Index)
	}
	// With many rows it is cheaper to apply the method to the identity, and then multiply.
	if obs.width = kernel.Pad(rows - col.Riders); perRow*obs.width > perRow*kernel.Pad(n)+n*n*obs.width {
		if err := f.findTransform(obs); err != nil {
			return err
		}
		f.multiply(col, f.transform)
		return nil
	}
	if err := f.method.increments(f.inc, shift, f.z, obs); err != nil {
		return err
	}
	if perRow == 0 {
		kernel.ClearMasked(f.inc, mean)
	}
	kernel.Increment(col.matrix(), 1, f.inc, shift)
	return nil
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

// KalmanVariance returns the variance that the Kalman filter leaves a value, given the value's variance
// before and after a filter's update, and the covariance of the two. It is NaN for a filter that perturbs.
func KalmanVariance(c filter.Config, prior, posterior, cross float64) float64 {
	switch {
	case c.Method.Perturbs():
		return math.NaN()
	case c.Method == filter.DEnKF: // which leaves too much spread, but halves K in this covariance
		return 2*cross - prior
	}
	return posterior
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
