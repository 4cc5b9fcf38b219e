package forward

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// BySlabs applies H to single states on one rank, with no tiles. It keeps of a state only the columns that H needs.
type BySlabs struct {
	grid     *grid.Grid
	operator Operator
	items    []obs.Observation

	starts []int // of each column in values, or −1
	values []float64
}

// NewBySlabs returns one for the observations that are used or passive, and name a variable.
func NewBySlabs(g *grid.Grid, h Operator, items []obs.Observation) *BySlabs {
	b := &BySlabs{grid: g, operator: h, items: items, starts: slices.Repeat([]int{-1}, g.Columns())}
	var columns []int32
	rows := 0
	for i := range items {
		if !isObserved(&items[i]) {
			continue
		}
		columns, _ = h.Place(columns[:0], &items[i])
		for _, c := range columns {
			if b.starts[c] < 0 {
				b.starts[c] = rows
				rows += g.Rows(int(c), int(c)+1)
			}
		}
	}
	b.values = make([]float64, rows)
	return b
}

func isObserved(o *obs.Observation) bool { return o.Status <= obs.Passive && o.Variable != "" }

// Take takes the slabs of one state after another, in order. With the last slab of each it sets hx,
// which is zero for an observation that is left out.
func (b *BySlabs) Take(hx []float64, slab grid.Slab, values []float64) {
	points, columns, row := b.grid.Layout(slab.Field)
	for k, c := range columns {
		for level := 0; level < slab.Levels && b.starts[c] >= 0; level++ {
			b.values[b.starts[c]+row+slab.Level+level] = values[level*len(points)+int(points[k])]
		}
	}
	if slab.Offset+slab.Len < b.grid.Len() {
		return
	}
	for i := range b.items {
		hx[i] = 0
		if isObserved(&b.items[i]) {
			b.operator.Apply(hx[i:i+1], &b.items[i], b)
		}
	}
}

// Add implements State.
func (b *BySlabs) Add(sums []float64, cell obs.Cell) {
	_, _, row := b.grid.Layout(cell.Field)
	sums[0] += cell.Weight * b.values[b.starts[b.grid.ColumnOf(cell.Field, cell.Point)]+row+cell.Level]
}
