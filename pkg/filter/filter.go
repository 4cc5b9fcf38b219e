package filter

import (
	"fmt"
	"maps"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
)

// A Method names a filter.
type Method string

// The methods.
const (
	EnKF  Method = "enkf"  // perturbed observations (Houtekamer and Mitchell 1998)
	DEnKF Method = "denkf" // half the gain on the anomalies (Sakov and Oke 2008)
	LETKF Method = "letkf" // the symmetric square root (Hunt et al. 2007)
)

// A method maps the anomalies z to increments: inc for each member, plus shift for all.
type method interface {
	increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs Local) error

	// rowCost is about what each row adds to that, in the multiply-adds of a
	// matrix product, for a system of the given order.
	rowCost(order int) int
}

var methods = map[Method]func(Config) method{
	EnKF:  newEnKF,
	DEnKF: func(Config) method { return new(denkf) },
	LETKF: func(Config) method { return new(letkf) },
}

// Methods lists the methods in alphabetical order.
func Methods() []Method { return slices.Sorted(maps.Keys(methods)) }

// Config chooses a filter.
type Config struct {
	Method  Method
	Members int

	// Groups cuts the members of an EnKF into consecutive groups, each of which
	// takes its gain from the members outside it. Zero means one group.
	Groups int
}

// Validate reports why no filter fits c.
func (c Config) Validate() error {
	switch {
	case methods[c.Method] == nil:
		return fmt.Errorf("unknown filter %q", c.Method)
	case c.Members < 2:
		return fmt.Errorf("an ensemble needs at least 2 members, not %d", c.Members)
	case c.Groups > 1 && c.Method != EnKF:
		return fmt.Errorf("%s has no groups", c.Method)
	case c.Groups < 0 || c.Groups > c.Members:
		return fmt.Errorf("%d members cannot form %d groups", c.Members, c.Groups)
	case c.Groups > 1 && c.Members-c.groups().Largest() < 2:
		return fmt.Errorf("%d members are too few for %d groups: each group needs at least 2 members outside it", c.Members, c.Groups)
	}
	return nil
}

// Cost estimates the work of analysing a column, in floating-point operations
// at the speed of a matrix product. It serves to compare columns.
func (c Config) Cost(observations, rows int) float64 {
	n, p, r := float64(c.Members), float64(observations), float64(kernel.Pad(rows))
	cost := 100*n + 60*n*r // fetching and storing
	if observations == 0 {
		return cost
	}
	order := min(n, p)
	cost += p*(n*order+20*n+200) + 4*n*order*r
	if c.Method == LETKF {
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
}

// Local is a column's choice of observations: rows of a table, each with the
// square root of its taper.
type Local struct {
	Table  *Table
	Index  []int32
	Weight []float64
}

// A Filter analyses one column after another. It holds buffers, so each
// goroutine needs its own.
type Filter struct {
	method                      method
	z, inc, transform, identity kernel.Matrix
	vectors                     kernel.Matrix
}

// New returns a filter.
func New(c Config) (*Filter, error) {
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
	x := kernel.Matrix{Data: col.Data, Rows: n, Cols: rows, Stride: col.Stride}
	f.z.Resize(n, rows)
	f.inc.Resize(n, rows)
	f.vectors.Resize(3, max(rows, n))
	mean, squares, shift := f.vectors.Row(0)[:rows], f.vectors.Row(1), f.vectors.Row(2)
	kernel.Moments(mean, squares, f.z, x)
	kernel.ClearMasked(f.z, mean)

	// Every method is linear in z. With many rows it is cheaper to apply it to
	// the identity, and then multiply.
	perRow := f.method.rowCost(min(n, len(obs.Index)))
	if len(obs.Index) < n {
		perRow += 2 * n * len(obs.Index)
	}
	if width := kernel.Pad(rows); perRow*width <= perRow*kernel.Pad(n)+n*n*width {
		if err := f.method.increments(f.inc, shift, f.z, obs); err != nil {
			return err
		}
	} else {
		if err := f.method.increments(f.transform, shift, f.identity, obs); err != nil {
			return err
		}
		kernel.Increment(f.transform, 0, f.identity, shift)
		kernel.Mul(f.inc, f.transform.Plain(), f.z)
		clear(shift)
	}
	kernel.Increment(x, 1, f.inc, shift)
	return nil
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
