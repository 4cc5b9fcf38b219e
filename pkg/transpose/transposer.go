package transpose

import (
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

// A Transposer moves members to tiles and back, a slab of levels at a time. In each turn a rank moves
// at most one slab. So besides its tile, a rank holds a few slabs and never a whole member.
//
// A source or a sink whose states are spread over the ranks may have the method
//
//	Keeper() func(member, field, level int) (rank int)
//
// Unless that returns nil, each slab is read or written on the rank that keeps it, whichever owns the member.
type Transposer[T Float] struct {
	Comm  comm.Comm
	Grid  *grid.Grid
	Tiles decomp.Partition // the range of columns of each rank's tile; they need not cover the grid

	// SlabValues is the most values of a slab that has several levels. Zero means about two million.
	SlabValues int

	// Nodes numbers the node of each rank, so that the ranks which share a member are spread out. It may be nil.
	Nodes []int

	slab, messages []T
	observed       []float64
	peakValues     int
}

// PeakValues returns the most values that have been in the transposer's buffers at once.
func (t *Transposer[T]) PeakValues() int { return t.peakValues }

// agreeEvery is how many values a rank moves between checks that no rank has failed.
const agreeEvery = 1 << 22

// ToTiles reads the members that this rank owns, and fills the tile with this rank's columns of all members.
// It sends the members' observed vectors to their owners too.
func (t *Transposer[T]) ToTiles(ctx context.Context, tile *Tile[T], members decomp.Partition, source Source[T],
	observed ...Observed,
) error {
	s := t.byMember(members)
	if len(observed) == 0 {
		s = t.byKeeper(s, source)
	}
	return t.toTiles(ctx, tile, s, source, func(turn int) (err error) {
		for k := 0; k < len(observed) && (turn+1)%len(s.slabs) == 0 && err == nil; k++ {
			err = t.toOwners(observed[k], members, turn/len(s.slabs))
		}
		return err
	})
}

// ToMembers is the reverse of ToTiles. It writes the members that this rank owns.
func (t *Transposer[T]) ToMembers(ctx context.Context, tile *Tile[T], members decomp.Partition, sink Sink[T]) error {
	return t.toMembers(ctx, tile, t.byKeeper(t.byMember(members), sink), sink)
}

// ToTilesShared is ToTiles for a source that can give any slab of any member on every rank, such as files.
// Several ranks then share the reading of a member.
func (t *Transposer[T]) ToTilesShared(ctx context.Context, tile *Tile[T], members int, source Source[T]) error {
	s := t.byKeeper(t.bySlab(members, t.Comm.Size()), source)
	return t.toTiles(ctx, tile, s, source, func(int) error { return nil })
}

// ToMembersShared is the reverse of ToTilesShared. The sink must let several ranks write slabs of one member at once.
func (t *Transposer[T]) ToMembersShared(ctx context.Context, tile *Tile[T], members int, sink Sink[T]) error {
	return t.toMembers(ctx, tile, t.byKeeper(t.bySlab(members, t.Comm.Size()), sink), sink)
}

func (t *Transposer[T]) toTiles(ctx context.Context, tile *Tile[T], s schedule, source Source[T],
	afterTurn func(turn int) error,
) error {
	me := t.Comm.Rank()
	tile.Reset(t.Grid, s.members, t.Tiles[me], t.Tiles[me+1])
	var failure error // waits for the ranks to agree, while this one goes on exchanging
	return t.eachTurn(ctx, s, &failure, func(turn int, own piece, values []T) error {
		if values != nil && failure == nil {
			failure = source.Read(own.member, own.Slab, values)
		}
		if err := t.scatter(tile, s, turn, values); err != nil {
			return err
		}
		return afterTurn(turn)
	})
}

func (t *Transposer[T]) toMembers(ctx context.Context, tile *Tile[T], s schedule, sink Sink[T]) error {
	var failure error
	return t.eachTurn(ctx, s, &failure, func(turn int, own piece, values []T) error {
		err := t.gather(tile, s, turn, values)
		if err == nil && values != nil && failure == nil {
			failure = sink.Write(own.member, own.Slab, values)
		}
		return err
	})
}

// Agree returns nil if err is nil on every rank, and otherwise the error of the lowest rank that has one. Call it
// on every rank after a step that may fail on some only, so that none is left waiting in the next exchange.
func Agree(c comm.Comm, err error) error { return collective.Agree(c, err) }

// eachTurn calls move for every turn, with this rank's piece and room for its values if it has one.
// Now and then, and at the end, it stops all ranks if any has noted a failure.
func (t *Transposer[T]) eachTurn(ctx context.Context, s schedule, failure *error,
	move func(turn int, own piece, values []T) error,
) error {
	team := collective.Team{Comm: t.Comm, Context: ctx}
	moved := 0
	for turn := range s.pieces.Largest() {
		var values []T
		own, hasOne := s.at(t.Comm.Rank(), turn)
		if hasOne {
			t.slab = kernel.Grow(t.slab, own.Len)
			values = t.slab
		}
		if err := move(turn, own, values); err != nil {
			return err
		}
		moved += s.numbered(turn).Len
		if moved < agreeEvery {
			continue
		}
		moved = 0
		if err := team.Agree(*failure); err != nil {
			return err
		}
	}
	return team.Agree(*failure)
}

// toOwners sends the vector of this rank's k-th member, if it has one, and receives its elements of every rank's k-th.
func (t *Transposer[T]) toOwners(o Observed, members decomp.Partition, k int) error {
	me, size := t.Comm.Rank(), t.Comm.Size()
	send, recv := make([][]float64, size), make([][]float64, size)
	if k < members.Size(me) {
		vector := o.Of(members[me] + k)
		for r := range send {
			send[r] = vector[o.Owners[r]:o.Owners[r+1]]
		}
	}
	count := o.Owners.Size(me)
	t.observed = kernel.Grow(t.observed, min(size, members[size])*count)
	free := t.observed
	for r := range recv {
		if k < members.Size(r) {
			recv[r], free = free[:count], free[count:]
		}
	}
	if err := collective.Exchange(t.Comm, send, recv); err != nil {
		return err
	}
	for r, values := range recv {
		for i, v := range values {
			o.Row(o.Owners[me] + i)[members[r]+k] = v
		}
	}
	return nil
}
