// Package anamorphosis replaces each value of a column by its probit, and brings it back after the analysis.
//
// A value's probit is Φ⁻¹(F(x)), where F is the rank histogram distribution of its prior. Whatever a filter or
// an inflation does to the probits, the values that they stand for stay within their bounds (Anderson 2023).
package anamorphosis

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/rankhistogram"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// BoundsOf returns those of a variable, given those of the fields that have any.
func BoundsOf(bounds map[string]inflate.Bounds, variable string) rankhistogram.Bounds {
	if b, isBounded := bounds[variable]; isBounded {
		return rankhistogram.Bounds(b)
	}
	return rankhistogram.Unbounded()
}

// A Column transforms one column after another. Each thread needs its own. A nil Column does nothing.
type Column struct {
	grid      *grid.Grid
	scale     rankhistogram.Scale
	byField   []rankhistogram.Bounds
	inflation float64 // of the prior

	byRow            []rankhistogram.Bounds
	state, augmented []value
}

// A value is one row of a column, while the column has its probits.
type value struct {
	row             int
	distribution    rankhistogram.Distribution
	hasDistribution bool
	prior, probits  []float64 // of each member
}

// New returns one for some members, the bounds of their fields, and the factor of prior inflation.
func New(g *grid.Grid, members int, bounds map[string]inflate.Bounds, inflation float64) *Column {
	a := &Column{grid: g, scale: rankhistogram.NewScale(members), inflation: inflation}
	for _, f := range g.Fields() {
		a.byField = append(a.byField, BoundsOf(bounds, f.Name))
	}
	return a
}

// Forward replaces x, the prior of column c, by its probits.
func (a *Column) Forward(c int, x kernel.Matrix) {
	if a == nil {
		return
	}
	a.byRow, a.state = a.byRow[:0], a.state[:0]
	for field, rows := range localize.FieldRows(a.grid, c) {
		for row := rows.First; row < rows.End; row++ {
			a.byRow = append(a.byRow, a.byField[field])
			a.state = a.transform(a.state, x, row, a.byField[field])
		}
	}
}

// Back is the reverse of Forward.
func (a *Column) Back(x kernel.Matrix) {
	if a != nil {
		restore(a.state, x)
	}
}

// ForwardAugmented is Forward for the rows that augment a column. The parameters stay as they are.
func (a *Column) ForwardAugmented(x kernel.Matrix, layout *augment.State) {
	if a == nil {
		return
	}
	a.augmented = a.augmented[:0]
	for row := len(a.byRow); row < x.Cols; row++ {
		if own := layout.StateRow(row); own >= 0 {
			a.augmented = a.transform(a.augmented, x, row, a.byRow[own])
		} else if table, i := layout.TableRow(row); table != nil {
			var b rankhistogram.Bounds
			b.Min, b.Max = table.Bounds(i)
			a.augmented = a.transform(a.augmented, x, row, b)
			inflateRow(x, row, a.inflation)
		}
	}
}

// BackAugmented is the reverse of ForwardAugmented.
func (a *Column) BackAugmented(x kernel.Matrix) {
	if a != nil {
		restore(a.augmented, x)
	}
}

// transform replaces a row by its probits, and appends it to some values, whose buffers it reuses.
// A row without spread gets zeros, and a masked one stays as it is.
func (a *Column) transform(values []value, x kernel.Matrix, row int, bounds rankhistogram.Bounds) []value {
	values = slices.Grow(values, 1)[:len(values)+1]
	v := &values[len(values)-1]
	v.row, v.prior, v.probits = row, v.prior[:0], v.probits[:0]
	for m := range x.Rows {
		v.prior = append(v.prior, x.Data[m*x.Stride+row])
	}
	v.hasDistribution = v.distribution.Fit(a.scale, v.prior, bounds)
	for m, member := range v.prior {
		u := member * 0 // which is NaN unless the member is finite
		if v.hasDistribution {
			u = v.distribution.Probit(member)
		}
		v.probits = append(v.probits, u)
		x.Data[m*x.Stride+row] = u
	}
	return values
}

// restore turns probits into values. A member whose probit has not moved keeps its bits.
func restore(values []value, x kernel.Matrix) {
	for k := range values {
		v := &values[k]
		for m, prior := range v.prior {
			switch u := &x.Data[m*x.Stride+v.row]; {
			case !v.hasDistribution || *u == v.probits[m]:
				*u = prior
			case !math.IsNaN(*u):
				*u = v.distribution.Value(*u)
			}
		}
	}
}

func inflateRow(x kernel.Matrix, row int, factor float64) {
	mean := 0.0
	for m := range x.Rows {
		mean += x.Data[m*x.Stride+row] / float64(x.Rows)
	}
	for m := range x.Rows {
		u := &x.Data[m*x.Stride+row]
		*u += (factor - 1) * (*u - mean)
	}
}
