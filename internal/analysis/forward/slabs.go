package forward

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// BySlabs applies H to single states on one rank, with no tiles. It keeps of a state only the columns that H needs.
type BySlabs struct {
	operator    Operator
	items       []obs.Observation
	own, beside *someColumns
	state       State
}

// NewBySlabs returns one for the observations that are used or passive, and name a variable.
// The grid of the fields beside the state is nil if the operator reads none.
func NewBySlabs(g, beside *grid.Grid, h Operator, items []obs.Observation) *BySlabs {
	var columns []int32
	isNeeded := make([]bool, g.Columns())
	for i := range items {
		if isObserved(&items[i]) {
			columns, _ = h.Place(columns[:0], &items[i])
			for _, c := range columns {
				isNeeded[c] = true
			}
		}
	}
	b := &BySlabs{operator: h, items: items, own: newSomeColumns(g, isNeeded)}
	b.state = b.own
	if beside != nil {
		b.beside = newSomeColumns(beside, isNeeded)
		b.state = &joined{own: b.own, beside: b.beside, fields: len(g.Fields())}
	}
	return b
}

func isObserved(o *obs.Observation) bool { return o.Status <= obs.Passive && o.Variable != "" }

// TakeBeside takes a slab of the fields beside the next state.
func (b *BySlabs) TakeBeside(slab grid.Slab, values []float64) { b.beside.take(slab, values) }

// Take takes the slabs of one state after another, in order. With the last slab of each it sets hx,
// which is zero for an observation that is left out.
func (b *BySlabs) Take(hx []float64, slab grid.Slab, values []float64) {
	b.own.take(slab, values)
	if slab.Offset+slab.Len < b.own.grid.Len() {
		return
	}
	b.operator.Forget()
	for i := range b.items {
		hx[i] = 0
		if isObserved(&b.items[i]) {
			b.operator.Apply(hx[i:i+1], &b.items[i], b.state)
		}
	}
}

// someColumns are the State of one member, where it is needed.
type someColumns struct {
	grid   *grid.Grid
	starts []int // of each column in values, or −1
	values []float64
}

func newSomeColumns(g *grid.Grid, isNeeded []bool) *someColumns {
	s := &someColumns{grid: g, starts: slices.Repeat([]int{-1}, g.Columns())}
	rows := 0
	for c := range isNeeded {
		if isNeeded[c] {
			s.starts[c] = rows
			rows += g.Rows(c, c+1)
		}
	}
	s.values = make([]float64, rows)
	return s
}

func (s *someColumns) take(slab grid.Slab, values []float64) {
	points, columns, row := s.grid.Layout(slab.Field)
	for k, c := range columns {
		for level := 0; level < slab.Levels && s.starts[c] >= 0; level++ {
			s.values[s.starts[c]+row+slab.Level+level] = values[level*len(points)+int(points[k])]
		}
	}
}

func (s *someColumns) Add(sums []float64, cell obs.Cell) {
	addScaled(sums[:1], cell.Weight, s.from(cell))
}

func (s *someColumns) Load(values []float64, _ int, cell obs.Cell, _ int) { copy(values, s.from(cell)) }

// from returns the values from a cell's on.
func (s *someColumns) from(cell obs.Cell) []float64 {
	_, _, row := s.grid.Layout(cell.Field)
	return s.values[s.starts[s.grid.ColumnOf(cell.Field, cell.Point)]+row+cell.Level:]
}
