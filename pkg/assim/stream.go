package assim

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/transpose"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// agreeEvery is how many values a rank moves between checks that no rank has failed.
const agreeEvery = 1 << 22

// tiles are a rank's columns of all that an analysis reads or writes.
type tiles[T Float] struct {
	members, moments, noise, centre, factors transpose.Tile[T]
	lagged                                   []transpose.Tile[T]
	increments                               transpose.Tile[float64] // of each variational analysis
}

// membersToTiles reads this rank's members, and the states that go with them, into
// the tiles. If asked to observe, it sends their H(x) to the observations' owners.
func (a *analysis[T]) membersToTiles(observe bool) error {
	t, one := &a.tiles, onRankZero(1, a.comm.Size())
	first, end := a.transposer.Tiles.Range(a.comm.Rank())
	if a.has.moments {
		t.moments.Reset(a.grid, a.moments(), first, end)
	}
	if a.config.Inflation.Adaptive > 0 {
		t.factors.Reset(a.grid, 1, first, end)
	}
	var prior Source[T] = a.Prior
	if a.ModelNoise != nil {
		prior = a.noisy(prior, a.ModelNoise, keyed.ModelNoise)
	}
	err := a.fill(&t.members, a.members, prior, observe)
	if noise := a.config.Inflation.Additive; err == nil && noise != nil {
		err = a.fill(&t.noise, a.members, a.noisy(nil, noise, keyed.AdditiveNoise), false)
	}
	if err == nil && a.has.centre {
		err = a.fill(&t.centre, one, a.Centre, false)
	}
	if err == nil && a.has.factors {
		err = a.fill(&t.factors, one, a.Factors, false)
	}
	t.lagged = slices.Grow(t.lagged[:0], len(a.Lagged))[:len(a.Lagged)]
	for k := 0; err == nil && k < len(a.Lagged); k++ {
		err = a.fill(&t.lagged[k], a.members, a.Lagged[k].Prior, false)
	}
	return err
}

func (a *analysis[T]) fill(tile *transpose.Tile[T], owners decomp.Partition, source Source[T], observe bool) error {
	rank := a.comm.Rank()
	first, end := a.transposer.Tiles.Range(rank)
	tile.Reset(a.grid, owners[owners.Parts()], first, end)
	samples := observe && a.config.Filter.Method.IsVariational()
	var hx []float64
	if observe && owners.Size(rank) > 0 {
		hx = make([]float64, len(a.Observations.Items))
	}
	return a.eachSlab(owners, Transpose, func(turn int, slab grid.Slab, values []T) error {
		if member := owners[rank] + turn; values != nil {
			a.try(Read, func() error { return source.Read(member, slab, values) })
			if observe {
				a.try(Observe, func() error { return a.Prior.Observe(member, slab, values, hx) })
			}
			if samples {
				a.try(Observe, func() error { a.sample(slab, values, hx); return nil })
			}
		}
		return a.meter.Measure(Transpose, func() error {
			if observe && slab.Offset+slab.Len == a.grid.Len() {
				if err := a.transposer.ToOwners(&a.table, owners, turn, hx); err != nil {
					return err
				}
				clear(hx)
			}
			if samples && slab.Offset+slab.Len == a.grid.Len() {
				if err := a.transposer.ToOwners(&a.sampled, owners, turn, a.samples); err != nil {
					return err
				}
			}
			return a.transposer.ToTiles(tile, owners, turn, slab, values)
		})
	})
}

// tilesToMembers writes the analysed members, and the states that go with them.
func (a *analysis[T]) tilesToMembers() error {
	t, ranks := &a.tiles, a.comm.Size()
	err := a.drain(&t.members, a.writers(a.members), a.Posterior)
	if err == nil && a.has.moments {
		err = a.drain(&t.moments, onRankZero(a.moments(), ranks), a.Moments)
	}
	if err == nil && a.has.nextFactors {
		err = a.drain(&t.factors, onRankZero(1, ranks), a.NextFactors)
	}
	for k := 0; err == nil && k < len(a.Lagged); k++ {
		err = a.drain(&t.lagged[k], a.writers(a.members), a.Lagged[k].Posterior)
	}
	return err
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
		err := a.meter.Measure(TransposeBack, func() error { return a.transposer.FromTiles(tile, writers, turn, slab, values) })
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
				if err := a.meter.Measure(phase, a.agree); err != nil {
					return err
				}
			}
		}
	}
	return a.meter.Measure(phase, a.agree)
}
