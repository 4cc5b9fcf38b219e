package forward

import (
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/metering"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// isSameInAllMembers reports whether all members of a source have the same bits. Every rank calls it.
func isSameInAllMembers[T transpose.Float](team collective.Team, t *transpose.Transposer[T], members int,
	from transpose.Source[T],
) (bool, error) {
	c := &comparison[T]{Source: from, seen: levelHashes{ByOffset: map[int]diagnostics.Digest{}}}
	defer func(tiles decomp.Partition) { t.Tiles = tiles }(t.Tiles)
	t.Tiles = make(decomp.Partition, team.Size()+1) // so the transposer shares out the reading, but sends nothing
	if err := t.ToTilesShared(team.Context, new(transpose.Tile[T]), members, c); err != nil {
		return false, err
	}
	all, err := collective.Combine(team, c.seen, func(earlier, later levelHashes) levelHashes {
		earlier.HasDifference = earlier.HasDifference || later.HasDifference
		for offset, hash := range later.ByOffset {
			earlier.add(offset, hash)
		}
		return earlier
	})
	return !all.HasDifference, err
}

// levelHashes has a hash of each level that has been read, from any member.
type levelHashes struct {
	ByOffset      map[int]diagnostics.Digest // of the level in a state
	HasDifference bool                       // between two members on one level
}

func (h *levelHashes) add(offset int, hash diagnostics.Digest) {
	if known, isKnown := h.ByOffset[offset]; isKnown && known != hash {
		h.HasDifference = true
	}
	h.ByOffset[offset] = hash
}

// A comparison is a source that hashes what it reads. It stops reading at the first difference.
type comparison[T transpose.Float] struct {
	transpose.Source[T]
	seen levelHashes
}

func (c *comparison[T]) Read(member int, slab grid.Slab, values []T) error {
	if c.seen.HasDifference {
		return nil
	}
	if err := c.Source.Read(member, slab, values); err != nil {
		return err
	}
	points := slab.Len / slab.Levels
	for first := 0; first < slab.Len; first += points {
		c.seen.add(slab.Offset+first, diagnostics.Hash(values[first:first+points], 0))
	}
	return nil
}

// Keeper passes on which rank keeps which level, as a transpose.Transposer asks.
func (c *comparison[T]) Keeper() func(member, field, level int) int {
	return metering.KeeperOf(c.Source)
}
