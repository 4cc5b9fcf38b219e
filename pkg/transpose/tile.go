package transpose

import (
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Float is a precision in which members are stored and sent.
type Float interface{ float32 | float64 }

// A Tile holds consecutive columns of every member. The zero value is ready for ToTiles or Reset.
type Tile[T Float] struct {
	grid       *grid.Grid
	first, end int
	stride     int // from one member to the next
	data       []T
}

// Reset shapes the tile for the columns from first to end−1, with arbitrary values.
func (t *Tile[T]) Reset(g *grid.Grid, members, first, end int) {
	// An odd number of cache lines spreads a column's members over the cache.
	line := 64 / int(unsafe.Sizeof(T(0)))
	t.grid, t.first, t.end = g, first, end
	t.stride = ((g.Rows(first, end)+line-1)/line | 1) * line
	t.data = kernel.Grow(t.data, members*t.stride)
}

// Range returns the tile's first column, and the one after its last.
func (t *Tile[T]) Range() (first, end int) { return t.first, t.end }

// Column returns values such that row r of member m is values[m×stride + r].
func (t *Tile[T]) Column(c int) (values []T, stride int) {
	return t.data[t.grid.Rows(t.first, c):], t.stride
}

// Load copies column c into a column for a filter, which it resizes.
func (t *Tile[T]) Load(c int, column *filter.Column) {
	column.Resize(len(t.data)/t.stride, t.grid.Rows(c, c+1))
	values, stride := t.Column(c)
	kernel.Load(asMatrix(*column), values, stride)
}

// Store is the reverse of Load.
func (t *Tile[T]) Store(c int, column filter.Column) {
	values, stride := t.Column(c)
	kernel.Store(values, stride, asMatrix(column))
}

func (t *Tile[T]) member(m int) []T { return t.data[m*t.stride:][:t.grid.Rows(t.first, t.end)] }

func asMatrix(c filter.Column) kernel.Matrix {
	return kernel.Matrix{Data: c.Data, Rows: c.Members, Cols: c.Rows, Stride: c.Stride}
}
