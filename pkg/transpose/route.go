package transpose

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A route is the plan of one slab's exchange. A message has a column's levels together.
type route[T Float] struct {
	grid.Slab
	points  []int32 // of the slab's mesh, in the order of their columns
	cuts    []int   // of points, by tile
	columns []int32 // of that mesh, in this rank's tile
	row     int     // of the slab's first level within a column

	ofMember []message[T] // between this rank's member and each tile
	ofTile   []message[T] // between each rank's member and this rank's tile
}

// A message lies in the tile if it can. Otherwise it is copied to or from the member's values there.
type message[T Float] struct {
	values, member []T
	stride         int
}

func (t *Transposer[T]) route(tile *Tile[T], members decomp.Partition, turn int, slab grid.Slab) *route[T] {
	points, columns, row := t.Grid.Layout(slab.Field)
	me, size := t.Comm.Rank(), t.Comm.Size()
	r := &route[T]{
		Slab: slab, points: points, cuts: make([]int, size+1), row: row + slab.Level,
		ofMember: make([]message[T], size), ofTile: make([]message[T], size),
	}
	for k, c := range t.Tiles {
		r.cuts[k], _ = slices.BinarySearch(columns, int32(c))
	}
	r.columns = columns[r.cuts[me]:r.cuts[me+1]]

	// The buffer has room for whichever messages need it, and is touched no further.
	t.messages = kernel.Grow(t.messages, (len(points)+min(size, members[size])*len(r.columns))*slab.Levels)
	free := t.messages
	take := func(columns int) (m message[T]) {
		m = message[T]{values: free[:columns*slab.Levels], stride: slab.Levels}
		free = free[len(m.values):]
		return m
	}
	oneMesh, whole := len(points) == t.Grid.Columns(), slab.Len == t.Grid.Len()
	for k := range size {
		if turn < members.Size(k) && len(r.columns) > 0 {
			if member := tile.member(members[k] + turn); whole || oneMesh && k == me {
				r.ofTile[k] = message[T]{values: member[r.row:], stride: t.Grid.Rows(0, 1)}
			} else {
				r.ofTile[k] = take(len(r.columns))
				r.ofTile[k].member = member
			}
		}
		if turn < members.Size(me) && k != me {
			r.ofMember[k] = take(r.cuts[k+1] - r.cuts[k])
		}
	}
	r.ofMember[me] = r.ofTile[me]
	return r
}

// exchange leaves out this rank's own message, which both sides share.
func (t *Transposer[T]) exchange(send, recv []message[T]) error {
	out, in := make([][]T, len(send)), make([][]T, len(recv))
	for k := range send {
		if k != t.Comm.Rank() {
			out[k], in[k] = send[k].values, recv[k].values
		}
	}
	return collective.Exchange(t.Comm, out, in)
}

// scatter sends values, a slab of this rank's member of the turn if it has one,
// and receives this rank's columns of every member of the turn.
func (t *Transposer[T]) scatter(tile *Tile[T], members decomp.Partition, turn int, slab grid.Slab, values []T) error {
	r := t.route(tile, members, turn, slab)
	for k, m := range r.ofMember {
		if len(m.values) > 0 {
			pack(m.values, values, r.points[r.cuts[k]:r.cuts[k+1]], slab.Levels, m.stride)
		}
	}
	if err := t.exchange(r.ofMember, r.ofTile); err != nil {
		return err
	}
	r.eachColumn(tile, func(rows, message []T) { copy(rows, message) })
	return nil
}

// gather is the reverse of scatter. Values that lie in no tile become NaN.
func (t *Transposer[T]) gather(tile *Tile[T], members decomp.Partition, turn int, slab grid.Slab, values []T) error {
	r := t.route(tile, members, turn, slab)
	r.eachColumn(tile, func(rows, message []T) { copy(message, rows) })
	if err := t.exchange(r.ofTile, r.ofMember); err != nil {
		return err
	}
	if r.cuts[t.Comm.Size()]-r.cuts[0] < len(r.points) {
		for i := range values {
			values[i] = T(math.NaN())
		}
	}
	for k, m := range r.ofMember {
		if len(m.values) > 0 {
			unpack(values, m.values, r.points[r.cuts[k]:r.cuts[k+1]], slab.Levels, m.stride)
		}
	}
	return nil
}

// eachColumn pairs the slab's rows in the tile with their place in each message that lies elsewhere.
func (r *route[T]) eachColumn(tile *Tile[T], move func(rows, message []T)) {
	for _, m := range r.ofTile {
		if m.member == nil {
			continue
		}
		for i, c := range r.columns {
			move(m.member[tile.grid.Rows(tile.first, int(c))+r.row:][:r.Levels], m.values[i*r.Levels:][:r.Levels])
		}
	}
}
