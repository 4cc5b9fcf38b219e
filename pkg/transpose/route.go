package transpose

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// A route is the plan of one turn's exchange. A message has a column's levels together.
type route[T Float] struct {
	levels int     // of this rank's piece
	points []int32 // of that piece's mesh, in the order of their columns
	cuts   []int   // of points, by tile

	ofPiece [][]T // between this rank's piece and each tile
	ofTile  [][]T // between each rank's piece and this rank's tile
	own     []T   // between this rank's piece and its own tile
	stride  int   // from one column of own to the next
	staged  []staged[T]
}

// A staged message cannot lie in the tile itself, and is copied to or from a member's values there.
type staged[T Float] struct {
	values, member []T
	columns        []int32
	row, levels    int // within a column
}

func (t *Transposer[T]) route(tile *Tile[T], s schedule, turn int) *route[T] {
	me, size := t.Comm.Rank(), t.Comm.Size()
	r := &route[T]{ofPiece: make([][]T, size), ofTile: make([][]T, size)}

	// The buffer has room for whichever messages need it, and is touched no further.
	room := 0
	for k := range size {
		if p, hasOne := s.at(k, turn); hasOne {
			room += len(t.columnsIn(tile, p.Field)) * p.Levels
		}
	}
	mine, hasPiece := s.at(me, turn)
	t.messages = kernel.Grow(t.messages, room+mine.Len)
	free := t.messages
	take := func(count int) (values []T) {
		values, free = free[:count], free[count:]
		return values
	}
	for k := range size {
		if p, hasOne := s.at(k, turn); hasOne {
			t.placeInTile(r, tile, k, p, take)
		}
	}
	if hasPiece {
		t.placeInPiece(r, mine, take)
	}
	t.peakValues = max(t.peakValues, mine.Len+len(t.messages)-len(free))
	return r
}

// columnsIn returns a tile's columns of a field's mesh.
func (t *Transposer[T]) columnsIn(tile *Tile[T], field int) []int32 {
	_, columns, _ := t.Grid.Layout(field)
	first, _ := slices.BinarySearch(columns, int32(tile.first))
	end, _ := slices.BinarySearch(columns, int32(tile.end))
	return columns[first:end]
}

// placeInTile finds room for the message between a rank's piece and this rank's tile.
func (t *Transposer[T]) placeInTile(r *route[T], tile *Tile[T], rank int, p piece, take func(count int) []T) {
	columns := t.columnsIn(tile, p.Field)
	if len(columns) == 0 {
		return
	}
	points, _, row := t.Grid.Layout(p.Field)
	member, isOwn := tile.member(p.member), rank == t.Comm.Rank()
	values, stride := member[row+p.Level:], t.Grid.Rows(int(columns[0]), int(columns[0])+1)
	if isInPlace := p.Len == t.Grid.Len() || isOwn && len(points) == t.Grid.Columns(); !isInPlace {
		values, stride = take(len(columns)*p.Levels), p.Levels
		r.staged = append(r.staged, staged[T]{
			values: values, member: member, columns: columns, row: row + p.Level, levels: p.Levels,
		})
	}
	if isOwn {
		r.own, r.stride = values, stride
	} else {
		r.ofTile[rank] = values
	}
}

// placeInPiece finds room for the messages between this rank's piece and the other ranks' tiles.
func (t *Transposer[T]) placeInPiece(r *route[T], p piece, take func(count int) []T) {
	points, columns, _ := t.Grid.Layout(p.Field)
	r.points, r.levels = points, p.Levels
	r.cuts = make([]int, len(t.Tiles))
	for k, c := range t.Tiles {
		r.cuts[k], _ = slices.BinarySearch(columns, int32(c))
	}
	for k := range r.ofPiece {
		if k != t.Comm.Rank() {
			r.ofPiece[k] = take((r.cuts[k+1] - r.cuts[k]) * p.Levels)
		}
	}
}

// scatter sends values, which are this rank's piece of the turn or nil, and receives this rank's columns of every piece.
func (t *Transposer[T]) scatter(tile *Tile[T], s schedule, turn int, values []T) error {
	r := t.route(tile, s, turn)
	r.eachMessage(t.Comm.Rank(), func(message []T, points []int32, stride int) {
		pack(message, values, points, r.levels, stride)
	})
	if err := collective.Exchange(t.Comm, r.ofPiece, r.ofTile); err != nil {
		return err
	}
	r.eachColumn(tile, func(rows, message []T) { copy(rows, message) })
	return nil
}

// gather is the reverse of scatter. Values that lie in no tile become NaN.
func (t *Transposer[T]) gather(tile *Tile[T], s schedule, turn int, values []T) error {
	r := t.route(tile, s, turn)
	r.eachColumn(tile, func(rows, message []T) { copy(message, rows) })
	if err := collective.Exchange(t.Comm, r.ofTile, r.ofPiece); err != nil {
		return err
	}
	if values != nil && r.cuts[t.Comm.Size()]-r.cuts[0] < len(r.points) {
		for i := range values {
			values[i] = T(math.NaN())
		}
	}
	r.eachMessage(t.Comm.Rank(), func(message []T, points []int32, stride int) {
		unpack(values, message, points, r.levels, stride)
	})
	return nil
}

// eachMessage pairs the messages of this rank's piece with their points.
func (r *route[T]) eachMessage(me int, move func(message []T, points []int32, stride int)) {
	for k, message := range r.ofPiece {
		stride := r.levels
		if k == me {
			message, stride = r.own, r.stride
		}
		if len(message) > 0 {
			move(message, r.points[r.cuts[k]:r.cuts[k+1]], stride)
		}
	}
}

// eachColumn pairs the rows in the tile with their place in each staged message.
func (r *route[T]) eachColumn(tile *Tile[T], move func(rows, message []T)) {
	for _, m := range r.staged {
		for i, c := range m.columns {
			move(m.member[tile.grid.Rows(tile.first, int(c))+m.row:][:m.levels], m.values[i*m.levels:][:m.levels])
		}
	}
}
