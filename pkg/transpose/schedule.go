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
	slabs   []grid.Slab
	pieces  decomp.Partition // which are numbered member by member, unless they are listed
	listed  []piece          // in the order of their ranks
	members int
}

// byMember gives each rank all slabs of the members that it owns.
func (t *Transposer[T]) byMember(members decomp.Partition) schedule {
	s := schedule{slabs: t.Grid.Slabs(cmp.Or(t.SlabValues, defaultSlabValues)), members: members[members.Parts()]}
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
	s.members = members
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

// A distributed source or sink has each level of its states on one rank. Keeper is nil if any rank serves as well.
type distributed interface {
	Keeper() func(member, field, level int) (rank int)
}

// byKeeper gives each slab to the rank that has it, if a source or a sink is distributed. Otherwise the schedule stays.
func (t *Transposer[T]) byKeeper(s schedule, end any) schedule {
	states, mayBe := end.(distributed)
	if !mayBe || states.Keeper() == nil {
		return s
	}
	keeper := states.Keeper()
	byRank := make([][]piece, t.Comm.Size())
	for member := range s.members {
		for _, slab := range t.Grid.Slabs(cmp.Or(t.SlabValues, defaultSlabValues)) {
			for level := slab.Level; level < slab.Level+slab.Levels; level++ {
				rank, next := keeper(member, slab.Field, level), t.Grid.Level(slab.Field, level)
				if level == slab.Level || rank != keeper(member, slab.Field, level-1) {
					byRank[rank] = append(byRank[rank], piece{member: member, Slab: next})
					continue
				}
				last := &byRank[rank][len(byRank[rank])-1]
				last.Levels++
				last.Len += next.Len
			}
		}
	}
	s.pieces = decomp.Partition{0}
	for _, own := range byRank {
		s.listed = append(s.listed, own...)
		s.pieces = append(s.pieces, len(s.listed))
	}
	return s
}

func (s schedule) numbered(number int) piece {
	if s.listed != nil {
		return s.listed[number]
	}
	return piece{member: number / len(s.slabs), Slab: s.slabs[number%len(s.slabs)]}
}

// at returns a rank's piece in a turn, if it has one.
func (s schedule) at(rank, turn int) (p piece, hasOne bool) {
	if turn >= s.pieces.Size(rank) {
		return piece{}, false
	}
	return s.numbered(s.pieces[rank] + turn), true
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
