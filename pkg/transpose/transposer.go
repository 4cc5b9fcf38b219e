package transpose

import (
	"cmp"
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Source supplies states, numbered from 0. It is asked for the slabs of a state in order.
type Source[T Float] interface {
	Read(member int, slab grid.Slab, values []T) error
}

// A Sink takes the slabs of states, in order. A value that lies in no tile comes as NaN,
// and the sink should then keep the value that it has.
type Sink[T Float] interface {
	Write(member int, slab grid.Slab, values []T) error
}

// Observed is a vector that each member has, such as its H(x), and the ranks that are to own its elements.
type Observed struct {
	Owners decomp.Partition

	// Of returns the vector of a member whose last slab has just been read.
	Of func(member int) []float64

	// Row returns, on an element's owner, the place for that element of each member.
	Row func(element int) []float64
}

// A Transposer moves members to tiles and back, a slab of levels at a time. In turn i, each rank that owns more
// than i members moves the i-th of them. So besides its tile, a rank holds a few slabs and never a whole member.
type Transposer[T Float] struct {
	Comm  comm.Comm
	Grid  *grid.Grid
	Tiles decomp.Partition // the range of columns of each rank's tile; they need not cover the grid

	// SlabValues is the most values of a slab that has several levels. Zero means about two million.
	SlabValues int

	slab, messages []T
	observed       []float64
}

const (
	defaultSlabValues = 1 << 21

	// agreeEvery is how many values a rank moves between checks that no rank has failed.
	agreeEvery = 1 << 22
)

// ToTiles reads the members that this rank owns, and fills the tile with this rank's columns of all members.
// It sends the members' observed vectors to their owners too.
func (t *Transposer[T]) ToTiles(ctx context.Context, tile *Tile[T], members decomp.Partition, source Source[T],
	observed ...Observed,
) error {
	me := t.Comm.Rank()
	tile.Reset(t.Grid, members[members.Parts()], t.Tiles[me], t.Tiles[me+1])
	var failure error // waits for the ranks to agree, while this one goes on exchanging
	return t.eachSlab(ctx, members, &failure, func(turn int, slab grid.Slab, values []T) error {
		if values != nil && failure == nil {
			failure = source.Read(members[me]+turn, slab, values)
		}
		if err := t.scatter(tile, members, turn, slab, values); err != nil || slab.Offset+slab.Len < t.Grid.Len() {
			return err
		}
		for _, o := range observed {
			if err := t.toOwners(o, members, turn); err != nil {
				return err
			}
		}
		return nil
	})
}

// ToMembers is the reverse of ToTiles. It writes the members that this rank owns.
func (t *Transposer[T]) ToMembers(ctx context.Context, tile *Tile[T], members decomp.Partition, sink Sink[T]) error {
	var failure error
	return t.eachSlab(ctx, members, &failure, func(turn int, slab grid.Slab, values []T) error {
		err := t.gather(tile, members, turn, slab, values)
		if err == nil && values != nil && failure == nil {
			failure = sink.Write(members[t.Comm.Rank()]+turn, slab, values)
		}
		return err
	})
}

// Agree returns nil if err is nil on every rank, and otherwise the error of the lowest rank that has one. Call it
// on every rank after a step that may fail on some only, so that none is left waiting in the next exchange.
func Agree(c comm.Comm, err error) error { return collective.Agree(c, err) }

// eachSlab calls move for every turn and slab, with room for the slab's values if this rank has a member
// in that turn. Now and then, and at the end, it stops all ranks if any has noted a failure.
func (t *Transposer[T]) eachSlab(ctx context.Context, members decomp.Partition, failure *error,
	move func(turn int, slab grid.Slab, values []T) error,
) error {
	team := collective.Team{Comm: t.Comm, Context: ctx}
	slabs, moved := t.Grid.Slabs(cmp.Or(t.SlabValues, defaultSlabValues)), 0
	for turn := range members.Largest() {
		for _, slab := range slabs {
			var values []T
			if turn < members.Size(t.Comm.Rank()) {
				t.slab = kernel.Grow(t.slab, slab.Len)
				values = t.slab
			}
			if err := move(turn, slab, values); err != nil {
				return err
			}
			moved += slab.Len
			if moved < agreeEvery {
				continue
			}
			moved = 0
			if err := team.Agree(*failure); err != nil {
				return err
			}
		}
	}
	return team.Agree(*failure)
}

// toOwners sends the vector of this rank's member of the turn, if it has one, and receives
// this rank's elements of every member of the turn.
func (t *Transposer[T]) toOwners(o Observed, members decomp.Partition, turn int) error {
	me, size := t.Comm.Rank(), t.Comm.Size()
	send, recv := make([][]float64, size), make([][]float64, size)
	if turn < members.Size(me) {
		vector := o.Of(members[me] + turn)
		for r := range send {
			send[r] = vector[o.Owners[r]:o.Owners[r+1]]
		}
	}
	count := o.Owners.Size(me)
	t.observed = kernel.Grow(t.observed, min(size, members[size])*count)
	free := t.observed
	for r := range recv {
		if turn < members.Size(r) {
			recv[r], free = free[:count], free[count:]
		}
	}
	if err := collective.Exchange(t.Comm, send, recv); err != nil {
		return err
	}
	for r, values := range recv {
		for i, v := range values {
			o.Row(o.Owners[me] + i)[members[r]+turn] = v
		}
	}
	return nil
}
