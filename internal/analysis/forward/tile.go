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
}

func newTileState[T transpose.Float](g *grid.Grid) *tileState[T] {
	return &tileState[T]{grid: g, borrowed: map[int32][]T{}}
}

func (s *tileState[T]) Add(sums []float64, cell obs.Cell) {
	values, stride := s.from(cell)
	for k := range sums {
		sums[k] += cell.Weight * float64(values[k*stride])
	}
}

func (s *tileState[T]) Load(values []float64, members int, cell obs.Cell, next int) {
	rows, stride := s.from(cell)
	ahead := s.grid.Rows(s.grid.ColumnOf(cell.Field, cell.Point), s.grid.ColumnOf(cell.Field, next))
	kernel.LoadColumns(values, rows, stride, members, ahead)
}

// from returns the values from a cell's on, and the stride from one member to the next.
func (s *tileState[T]) from(cell obs.Cell) (values []T, stride int) {
	values, stride = s.column(s.grid.ColumnOf(cell.Field, cell.Point))
	_, _, row := s.grid.Layout(cell.Field)
	return values[row+cell.Level:], stride
}

func (s *tileState[T]) column(c int) (values []T, stride int) {
	if first, end := s.tile.Range(); first <= c && c < end {
		return s.tile.Column(c)
	}
	return s.borrowed[int32(c)], s.rows(int32(c))
}

func (s *tileState[T]) rows(c int32) int { return s.grid.Rows(int(c), int(c)+1) }

// trade lends each rank the columns that it has asked for, and borrows those that are wanted of each.
func (s *tileState[T]) trade(team collective.Team, asked, wanted []collective.Message[int32], members int) error {
	lent := make([]collective.Message[T], len(asked))
	for k, columns := range asked {
		lent[k].Rank = columns.Rank
		for _, c := range columns.Values {
			values, stride := s.tile.Column(int(c))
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

// averageInPlace replaces the first member of a tile by the mean of the members.
func averageInPlace[T transpose.Float](g *grid.Grid, tile *transpose.Tile[T], members int) {
	first, end := tile.Range()
	values, stride := tile.Column(first)
	kernel.MeanOfRows(values[:g.Rows(first, end)], values, stride, members)
}
