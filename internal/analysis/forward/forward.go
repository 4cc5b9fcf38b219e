// Package forward applies the observation operator H in the tiles, where a rank has all members of its columns.
//
// An observation's home is the tile that has its nearest column. The home borrows the few columns that it lacks from
// the neighbouring tiles, and sends H(x) to the observation's owner. So no rank needs a whole member, or all positions.
package forward

import (
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// An Operator is an H that needs only the columns around each observation. Each thread needs its own.
type Operator interface {
	// Clone returns one for another thread.
	Clone() Operator

	// Variables lists what an observation's Variable can be.
	Variables() []string

	// Place appends the columns that an observation needs. The status is obs.Used, or why it cannot be placed.
	Place(columns []int32, o *obs.Observation) ([]int32, obs.Status)

	// Apply sets the H(x) of each member. It is NaN for an observation that cannot be placed.
	Apply(hx []float64, o *obs.Observation, state State)
}

// A State gives an operator the values of the members.
type State interface {
	// Add adds to the sum of each member its value in a cell, times the cell's weight.
	Add(sums []float64, cell obs.Cell)
}

// Mark gives the status Invalid or Outside to each observation that an operator cannot place.
func Mark(h Operator, space grid.Space, items []obs.Observation) {
	var columns []int32
	for i := range items {
		switch o := &items[i]; {
		case o.Status > obs.Passive:
		case !o.Valid() || !space.Holds(o.Point):
			o.Status = obs.Invalid
		case o.Variable != "":
			var status obs.Status
			columns, status = h.Place(columns[:0], o)
			o.Status = max(o.Status, status)
		}
	}
}

// tileState is the State of a tile, and of the columns that it has borrowed.
type tileState[T transpose.Float] struct {
	grid     *grid.Grid
	tile     *transpose.Tile[T]
	borrowed map[int32][]T // one member's rows after another's
}

func (s *tileState[T]) Add(sums []float64, cell obs.Cell) {
	values, stride := s.column(s.grid.ColumnOf(cell.Field, cell.Point))
	_, _, row := s.grid.Layout(cell.Field)
	values = values[row+cell.Level:]
	for m := range sums {
		sums[m] += cell.Weight * float64(values[m*stride])
	}
}

func (s *tileState[T]) column(c int) (values []T, stride int) {
	if first, end := s.tile.Range(); first <= c && c < end {
		return s.tile.Column(c)
	}
	return s.borrowed[int32(c)], s.grid.Rows(c, c+1)
}
