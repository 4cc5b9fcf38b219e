package forward

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// tileState is the State of a tile, and of the columns that it has borrowed.
type tileState[T transpose.Float] struct {
	grid     *grid.Grid
	tile     *transpose.Tile[T]
	borrowed map[int32][]T // one member's rows after another's
	isCommon bool          // the tile has one member, which stands for all
	mean     *lazyMean[T]  // nil unless the tile's first member stands for the mean of all
}

func newTileState[T transpose.Float](g *grid.Grid) *tileState[T] {
	return &tileState[T]{grid: g, borrowed: map[int32][]T{}}
}

func (s *tileState[T]) Add(sums []float64, cell obs.Cell) {
	values, stride := s.from(s.grid.ColumnOf(cell.Field, cell.Point), s.rowOf(cell), 1)
	for k := range sums {
		sums[k] += cell.Weight * float64(values[k*stride])
	}
}

func (s *tileState[T]) Load(values []float64, members int, cell obs.Cell, next int) {
	c := s.grid.ColumnOf(cell.Field, cell.Point)
	rows, stride := s.from(c, s.rowOf(cell), len(values))
	kernel.LoadColumns(values, rows, stride, members, s.grid.Rows(c, s.grid.ColumnOf(cell.Field, next)))
}

func (s *tileState[T]) rowOf(cell obs.Cell) int {
	_, _, row := s.grid.Layout(cell.Field)
	return row + cell.Level
}

// from returns the values of a column from a row on, and the stride from one member to the next.
// If the tile stands for the mean, only the given number of rows are averaged.
func (s *tileState[T]) from(c, row, rows int) (values []T, stride int) {
	if first, end := s.tile.Range(); first <= c && c < end {
		if s.mean != nil {
			s.mean.compute(s.grid.Rows(first, c)+row, rows)
		}
		values, stride = s.tile.Column(c)
	} else {
		values, stride = s.borrowed[int32(c)], s.rows(int32(c))
	}
	if s.isCommon {
		stride = 0
	}
	return values[row:], stride
}

func (s *tileState[T]) rows(c int32) int { return s.grid.Rows(int(c), int(c)+1) }

// trade lends each rank the columns that it has asked for, and borrows those that are wanted of each.
func (s *tileState[T]) trade(team collective.Team, asked, wanted []collective.Message[int32], members int) error {
	if s.isCommon {
		members = 1
	}
	lent := make([]collective.Message[T], len(asked))
	for k, columns := range asked {
		lent[k].Rank = columns.Rank
		for _, c := range columns.Values {
			values, stride := s.from(int(c), 0, s.rows(c))
			for m := range members {
				lent[k].Values = append(lent[k].Values, values[m*stride:][:s.rows(c)]...)
			}
		}
	}
	arrived, err := collective.Route(team, lent)
	for _, lender := range arrived {
		values := lender.Values
		for wanted[0].Rank != lender.Rank { // a rank whose columns have no rows sends nothing
			wanted = wanted[1:]
		}
		for _, c := range wanted[0].Values {
			s.borrowed[c], values = values[:members*s.rows(c)], values[members*s.rows(c):]
		}
	}
	return err
}
