package transpose

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Transposer moves members to tiles and back, a slab at a time. In turn i,
// each rank that owns more than i members moves the i-th of them. So besides
// its tile a rank holds a few slabs, and never a whole member.
type Transposer[T Float] struct {
	Comm  comm.Comm
	Grid  *grid.Grid
	Tiles decomp.Partition // who owns which column; it may leave some out

	packed, staged []T
	observed       []float64
}

// A route is the plan of one slab's exchange.
type route[T Float] struct {
	points  []int32 // of the slab's mesh, for each column in the tiles
	columns []int32 // of that mesh, in this rank's tile
	row     int     // of the slab's first level within a column
	whole   bool    // the slab is all there is of a member

	// The messages between this rank's member and each tile, and between each
	// rank's member and this rank's tile. A message has a column's levels together.
	ofMember, ofTile [][]T
	cuts             []int // of points, by tile
}

func (t *Transposer[T]) route(tile *Tile[T], members decomp.Partition, turn int, slab grid.Slab) route[T] {
	points, columns, row := t.Grid.Layout(slab.Field)
	me, size := t.Comm.Rank(), t.Comm.Size()
	r := route[T]{
		points: points, row: row + slab.Level, whole: slab.Len == t.Grid.Len(),
		ofMember: make([][]T, size), ofTile: make([][]T, size), cuts: make([]int, size+1),
	}
	for k, c := range t.Tiles {
		r.cuts[k], _ = slices.BinarySearch(columns, int32(c))
	}
	r.columns = columns[r.cuts[me]:r.cuts[me+1]]

	length, senders := len(r.columns)*slab.Levels, 0
	for k := range size {
		if turn < members.Size(k) {
			senders++
		}
	}
	if !r.whole {
		t.staged = kernel.Grow(t.staged, senders*length)
	}
	staged := t.staged
	for k := range size {
		switch {
		case turn >= members.Size(k):
		case r.whole:
			r.ofTile[k] = tile.member(members[k] + turn)
		default:
			r.ofTile[k], staged = staged[:length], staged[length:]
		}
	}
	if turn < members.Size(me) {
		t.packed = kernel.Grow(t.packed, (r.cuts[size]-r.cuts[0]-len(r.columns))*slab.Levels)
		packed := t.packed
		for k := range size {
			if n := (r.cuts[k+1] - r.cuts[k]) * slab.Levels; k != me {
				r.ofMember[k], packed = packed[:n], packed[n:]
			}
		}
		r.ofMember[me] = r.ofTile[me]
	}
	return r
}

// exchange leaves out this rank's own message, which both sides share.
func (t *Transposer[T]) exchange(send, recv [][]T) error {
	send, recv = slices.Clone(send), slices.Clone(recv)
	send[t.Comm.Rank()], recv[t.Comm.Rank()] = nil, nil
	return comm.Exchange(t.Comm, send, recv)
}

// ToTiles sends values, a slab of this rank's member of the turn if it has one,
// and receives this rank's columns of every member of the turn.
func (t *Transposer[T]) ToTiles(tile *Tile[T], members decomp.Partition, turn int, slab grid.Slab, values []T) error {
	r := t.route(tile, members, turn, slab)
	for k, message := range r.ofMember {
		if len(message) > 0 {
			pack(message, values, r.points[r.cuts[k]:r.cuts[k+1]], slab.Levels)
		}
	}
	if err := t.exchange(r.ofMember, r.ofTile); err != nil {
		return err
	}
	r.eachColumn(tile, members, turn, slab, func(rows, message []T) { copy(rows, message) })
	return nil
}

// FromTiles is the reverse of ToTiles. Values that lie in no tile become NaN.
func (t *Transposer[T]) FromTiles(tile *Tile[T], members decomp.Partition, turn int, slab grid.Slab, values []T) error {
	r := t.route(tile, members, turn, slab)
	r.eachColumn(tile, members, turn, slab, func(rows, message []T) { copy(message, rows) })
	if err := t.exchange(r.ofTile, r.ofMember); err != nil {
		return err
	}
	if turn < members.Size(t.Comm.Rank()) && r.cuts[t.Comm.Size()]-r.cuts[0] < len(r.points) {
		for i := range values {
			values[i] = T(math.NaN())
		}
	}
	for k, message := range r.ofMember {
		if len(message) > 0 {
			unpack(values, message, r.points[r.cuts[k]:r.cuts[k+1]], slab.Levels)
		}
	}
	return nil
}

// eachColumn pairs the slab's rows in the tile with their place in a message,
// unless the messages lie in the tile already.
func (r *route[T]) eachColumn(tile *Tile[T], members decomp.Partition, turn int, slab grid.Slab, move func(rows, message []T)) {
	for k, message := range r.ofTile {
		if r.whole || len(message) == 0 {
			continue
		}
		member := tile.member(members[k] + turn)
		for i, c := range r.columns {
			move(member[tile.grid.Rows(tile.first, int(c))+r.row:][:slab.Levels], message[i*slab.Levels:][:slab.Levels])
		}
	}
}
