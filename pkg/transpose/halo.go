package transpose

import (
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A Halo brings a rank the records that it wants, such as the observations near its tile, from the ranks that own them.
type Halo struct {
	comm   comm.Comm
	shares []collective.Message[int32] // the wanted records, by owner
	asked  []collective.Message[int32] // what each rank wants of this one
	load   int                         // the most records that any rank sends or receives
	packed []float64
}

// NewHalo takes the numbers of the records that this rank wants, and panics unless they ascend.
// Every rank calls it.
func NewHalo(c comm.Comm, owners decomp.Partition, wanted []int32) (*Halo, error) {
	records := int32(owners[owners.Parts()])
	if len(wanted) > 0 && (!slices.IsSorted(wanted) || wanted[0] < 0 || wanted[len(wanted)-1] >= records) {
		panic(fmt.Sprintf("transpose: the wanted records must ascend, and lie between 0 and %d", records-1))
	}
	shares := collective.ByOwner(wanted, owners)
	asked, err := collective.Route(c, shares)
	if err != nil {
		return nil, err
	}
	own := max(remoteRecords(c.Rank(), shares), remoteRecords(c.Rank(), asked))
	load, err := collective.Reduce(c, own, func(a, b int) int { return max(a, b) })
	if err != nil {
		return nil, err
	}
	return &Halo{comm: c, shares: shares, asked: asked, load: load}, nil
}

// remoteRecords counts the records in the lists of all ranks but one.
func remoteRecords(me int, lists []collective.Message[int32]) (count int) {
	for _, list := range lists {
		if list.Rank != me {
			count += len(list.Values)
		}
	}
	return count
}

// roundValues is about the most that a rank packs for all others in one round.
const roundValues = 1 << 19

// Exchange copies the wanted records, each of which has width values. Every rank calls it, as often as it needs.
//
// The function owned returns a record of this rank, by its number. The function place returns the room for count
// records that follow each other in the list of the wanted, from its k-th on. They all have one owner.
// For the rows of a filter.Table, the width is its Width, and both functions call its Rows.
func (h *Halo) Exchange(width int, owned func(number int) []float64, place func(k, count int) []float64) error {
	k := 0
	for _, share := range h.shares {
		if share.Rank == h.comm.Rank() {
			for i, number := range share.Values {
				copy(place(k+i, 1), owned(int(number)))
			}
		}
		k += len(share.Values)
	}
	rounds := (h.load*width + roundValues - 1) / roundValues
	for number := range rounds {
		r := round{number: number, of: rounds, rank: h.comm.Rank()}
		if err := collective.RouteInto(h.comm, h.pack(r, owned), h.rooms(r, place)); err != nil {
			return err
		}
	}
	return nil
}

// A round is one of the equal steps of an exchange, on one rank.
type round struct{ number, of, rank int }

// part returns the range of a list between this rank and another that travels in the round. The cuts are staggered by
// the pair of ranks, or else all short lists would travel in the same round.
func (r round) part(list collective.Message[int32]) (first, end int) {
	if list.Rank == r.rank {
		return 0, 0
	}
	count, stagger := len(list.Values), (r.rank+list.Rank)%r.of
	return (count*r.number + stagger) / r.of, (count*(r.number+1) + stagger) / r.of
}

// pack returns the records that this rank sends in a round.
func (h *Halo) pack(r round, owned func(number int) []float64) (send []collective.Message[float64]) {
	h.packed = h.packed[:0]
	for _, list := range h.asked {
		first, end := r.part(list)
		start := len(h.packed)
		for _, number := range list.Values[first:end] {
			h.packed = append(h.packed, owned(int(number))...)
		}
		if end > first {
			send = append(send, collective.Message[float64]{Rank: list.Rank, Values: h.packed[start:]})
		}
	}
	return send
}

// rooms returns the room for the records that this rank receives in a round.
func (h *Halo) rooms(r round, place func(k, count int) []float64) (recv []collective.Message[float64]) {
	k := 0
	for _, share := range h.shares {
		first, end := r.part(share)
		if end > first {
			recv = append(recv, collective.Message[float64]{Rank: share.Rank, Values: place(k+first, end-first)})
		}
		k += len(share.Values)
	}
	return recv
}
