package forward

import (
	"gonum.org/v1/gonum/floats"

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
	addStrided(sums, cell.Weight, values, stride)
}

func (s *tileState[T]) AddLevels(sums []float64, cell obs.Cell) {
	values, _ := s.from(cell)
	addStrided(sums, cell.Weight, values, 1)
}

func addStrided[T transpose.Float](sums []float64, weight float64, values []T, stride int) {
	for k := range sums {
		sums[k] += weight * float64(values[k*stride])
	}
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

// meanOf sets the one state of a tile to the mean of another tile's members.
func meanOf[T transpose.Float](mean *transpose.Tile[T], g *grid.Grid, tile *transpose.Tile[T], members int) {
	first, end := tile.Range()
	mean.Reset(g, 1, first, end)
	means, _ := mean.Column(first)
	values, stride := tile.Column(first)
	const blockRows = 512
	block := kernel.NewMatrix(members, blockRows)
	for row, rows := 0, g.Rows(first, end); row < rows; row += blockRows {
		block.Resize(members, min(blockRows, rows-row))
		kernel.Load(block, values[row:], stride)
		sums := block.Row(0)
		for m := 1; m < members; m++ {
			floats.Add(sums, block.Row(m))
		}
		for k, sum := range sums {
			means[row+k] = T(sum / float64(members))
		}
	}
}
