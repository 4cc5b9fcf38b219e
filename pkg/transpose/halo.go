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
	wanted []int32
	shares decomp.Partition // of wanted, by owner
	asked  [][]int32        // what each other rank wants of this one
	packed []float64
}

// NewHalo takes the numbers of the records that this rank wants, and panics unless they ascend.
// Every rank calls it.
func NewHalo(c comm.Comm, owners decomp.Partition, wanted []int32) (*Halo, error) {
	records := int32(owners[owners.Parts()])
	if len(wanted) > 0 && (!slices.IsSorted(wanted) || wanted[0] < 0 || wanted[len(wanted)-1] >= records) {
		panic(fmt.Sprintf("transpose: the wanted records must ascend, and lie between 0 and %d", records-1))
	}
	shares := collective.Divide(wanted, owners)
	asked, err := collective.ExchangeLists(c, collective.ByOwner(c.Rank(), shares, wanted, 1))
	if err != nil {
		return nil, err
	}
	return &Halo{comm: c, wanted: wanted, shares: shares, asked: asked}, nil
}

// roundValues bounds what a rank packs for all others in one round.
const roundValues = 1 << 19

// Exchange copies the wanted records, each of which has width values. Every rank calls it, as often as it needs.
//
// The function owned returns a record of this rank, by its number. The function place returns the room for count
// records that follow each other in the list of the wanted, from its k-th on. They all have one owner.
// For the rows of a filter.Table, the width is its Width, and both functions call its Rows.
func (h *Halo) Exchange(width int, owned func(number int) []float64, place func(k, count int) []float64) error {
	me, size := h.comm.Rank(), h.comm.Size()
	for k, end := h.shares.Range(me); k < end; k++ {
		copy(place(k, 1), owned(int(h.wanted[k])))
	}
	longest := 0
	for rank, numbers := range h.asked {
		if rank != me {
			longest = max(longest, len(numbers), h.shares.Size(rank))
		}
	}
	step := max(roundValues/(width*size), 1)
	for done := 0; done < longest; done += step {
		send, recv := make([][]float64, size), make([][]float64, size)
		h.packed = h.packed[:0]
		for rank, numbers := range h.asked {
			start := len(h.packed)
			for _, number := range numbers[min(done, len(numbers)):min(done+step, len(numbers))] {
				h.packed = append(h.packed, owned(int(number))...)
			}
			send[rank] = h.packed[start:]
			if count := min(h.shares.Size(rank)-done, step); count > 0 && rank != me {
				recv[rank] = place(h.shares[rank]+done, count)
			}
		}
		if err := collective.Exchange(h.comm, send, recv); err != nil {
			return err
		}
	}
	return nil
}
