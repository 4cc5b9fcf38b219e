package transpose

import (
	"cmp"

	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const (
	defaultSlabValues = 1 << 21

	// mostSharers is how many ranks share one member. Each of them exchanges a message with every tile,
	// so without a limit a turn would take as many messages as there are pairs of ranks.
	mostSharers = 8
)

// A piece is one slab of one member.
type piece struct {
	member int
	grid.Slab
}

// A schedule says which rank reads or writes which piece. A rank takes one of its pieces in each turn.
type schedule struct {
	slabs  []grid.Slab
	pieces decomp.Partition // which are numbered member by member
}

// byMember gives each rank all slabs of the members that it owns.
func (t *Transposer[T]) byMember(members decomp.Partition) schedule {
	s := schedule{slabs: t.Grid.Slabs(cmp.Or(t.SlabValues, defaultSlabValues))}
	for _, first := range members {
		s.pieces = append(s.pieces, first*len(s.slabs))
	}
	return s
}

// bySlab shares the slabs of some members among as many ranks as can help.
func (t *Transposer[T]) bySlab(members, ranks int) schedule {
	sharers := min(ranks, members*mostSharers)
	perMember := (sharers + members - 1) / members
	s := schedule{slabs: t.Grid.Slabs(min(cmp.Or(t.SlabValues, defaultSlabValues), t.Grid.Len()/perMember))}
	count := members * len(s.slabs)
	sharers = min(sharers, count)
	nodes := t.Nodes
	if nodes == nil {
		nodes = make([]int, ranks)
	}
	for _, before := range decomp.Spread(sharers, nodes) {
		s.pieces = append(s.pieces, before*count/sharers)
	}
	return s
}

func (s schedule) members() int { return s.pieces[s.pieces.Parts()] / len(s.slabs) }

// at returns a rank's piece in a turn, if it has one.
func (s schedule) at(rank, turn int) (p piece, hasOne bool) {
	if turn >= s.pieces.Size(rank) {
		return piece{}, false
	}
	number := s.pieces[rank] + turn
	return piece{member: number / len(s.slabs), Slab: s.slabs[number%len(s.slabs)]}, true
}

// Pieces says which rank moves which slabs of some members, as ToTiles does or, if they are shared, as ToTilesShared.
// The pieces are numbered member by member.
func (t *Transposer[T]) Pieces(members decomp.Partition, areShared bool) (slabs []grid.Slab, pieces decomp.Partition) {
	s := t.byMember(members)
	if areShared {
		s = t.bySlab(members[members.Parts()], members.Parts())
	}
	return s.slabs, s.pieces
}
