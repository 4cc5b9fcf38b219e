package assim

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// agreeEvery is how many values a rank moves between checks that no rank has failed.
const agreeEvery = 1 << 22

// membersToTiles reads this rank's members into the tiles and, if asked to
// observe, sends their H(x) to the observations' owners.
func (a *analysis[T]) membersToTiles(observe bool) error {
	rank := a.comm.Rank()
	first, end := a.transposer.Tiles.Range(rank)
	a.tile.Reset(a.grid, a.config.Filter.Members, first, end)
	var hx []float64
	if observe && a.members.Size(rank) > 0 {
		hx = make([]float64, len(a.Observations.Items))
	}
	return a.eachSlab(a.members, Transpose, func(turn int, slab grid.Slab, values []T) error {
		if member := a.members[rank] + turn; values != nil {
			a.try(Read, func() error { return a.Prior.Read(member, slab, values) })
			if observe {
				a.try(Observe, func() error { return a.Prior.Observe(member, slab, values, hx) })
			}
		}
		return a.meter.time(Transpose, func() error {
			if observe && slab.Offset+slab.Len == a.grid.Len() {
				if err := a.transposer.ToOwners(&a.table, a.members, turn, hx); err != nil {
					return err
				}
				clear(hx)
			}
			return a.transposer.ToTiles(&a.tile, a.members, turn, slab, values)
		})
	})
}

// tilesToMembers writes the analysed members, and their moments.
func (a *analysis[T]) tilesToMembers() error {
	if err := a.drain(&a.tile, a.writers(a.members), a.Posterior); err != nil || !a.wantsMoments {
		return err
	}
	return a.drain(&a.moments, onRankZero(2, a.comm.Size()), a.Moments)
}

// writers says which rank writes which member, given their owners.
func (t *Task[T]) writers(owners decomp.Partition) decomp.Partition {
	if t.OneWriter {
		return onRankZero(owners[owners.Parts()], owners.Parts())
	}
	return owners
}

func onRankZero(items, ranks int) decomp.Partition {
	p := slices.Repeat(decomp.Partition{items}, ranks+1)
	p[0] = 0
	return p
}

func (a *analysis[T]) drain(tile *transpose.Tile[T], writers decomp.Partition, sink Sink[T]) error {
	return a.eachSlab(writers, TransposeBack, func(turn int, slab grid.Slab, values []T) error {
		err := a.meter.time(TransposeBack, func() error { return a.transposer.FromTiles(tile, writers, turn, slab, values) })
		if err == nil && values != nil {
			a.try(Write, func() error { return sink.Write(writers[a.comm.Rank()]+turn, slab, values) })
		}
		return err
	})
}

// eachSlab calls move for every turn and slab, with room for the slab's values
// if this rank has a member in that turn.
func (a *analysis[T]) eachSlab(members decomp.Partition, phase Phase, move func(turn int, slab grid.Slab, values []T) error) error {
	for turn := range members.Largest() {
		for _, slab := range a.slabs {
			var values []T
			if turn < members.Size(a.comm.Rank()) {
				a.slab = kernel.Grow(a.slab, slab.Len)
				values = a.slab
			}
			if err := move(turn, slab, values); err != nil {
				return err
			}
			if a.unagreed += slab.Len; a.unagreed >= agreeEvery {
				if err := a.meter.time(phase, a.agree); err != nil {
					return err
				}
			}
		}
	}
	return a.meter.time(phase, a.agree)
}
