package transpose

import (
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A Route brings a rank the records that it wants from their owners, as often as it needs.
type Route struct {
	comm   comm.Comm
	wanted []int32
	from   decomp.Partition // how those divide among their owners
	asked  [][]int32        // what each other rank wants of this one
	packed []float64
}

// NewRoute takes the numbers of the wanted records, which ascend. Every rank calls it.
func NewRoute(c comm.Comm, owners decomp.Partition, wanted []int32) (r *Route, err error) {
	r = &Route{comm: c, wanted: wanted, from: divide(wanted, owners)}
	r.asked, err = tell(c, byOwner(c.Rank(), r.from, wanted, 1))
	return r, err
}

// carryValues bounds what a rank packs for all others in one round.
const carryValues = 1 << 19

// Carry copies records of a width. It gets those of this rank from own, and from
// place the room for a count of wanted ones of one owner, from the k-th on.
func (r *Route) Carry(width int, own func(id int) []float64, place func(k, count int) []float64) error {
	c := r.comm
	for k, end := r.from.Range(c.Rank()); k < end; k++ {
		copy(place(k, 1), own(int(r.wanted[k])))
	}
	step, longest := max(carryValues/(width*c.Size()), 1), 0
	for rank, ids := range r.asked {
		if rank != c.Rank() {
			longest = max(longest, len(ids), r.from.Size(rank))
		}
	}
	for done := 0; done < longest; done += step {
		send, recv := make([][]float64, c.Size()), make([][]float64, c.Size())
		r.packed = r.packed[:0]
		for rank, ids := range r.asked {
			start := len(r.packed)
			for _, id := range ids[min(done, len(ids)):min(done+step, len(ids))] {
				r.packed = append(r.packed, own(int(id))...)
			}
			send[rank] = r.packed[start:]
			if count := min(r.from.Size(rank)-done, step); count > 0 && rank != c.Rank() {
				recv[rank] = place(r.from[rank]+done, count)
			}
		}
		if err := collective.Exchange(c, send, recv); err != nil {
			return err
		}
	}
	return nil
}

// byOwner cuts records of some width into a message for each rank but this one.
func byOwner[T any](me int, from decomp.Partition, records []T, width int) [][]T {
	messages := make([][]T, from.Parts())
	for r := range messages {
		if r != me {
			messages[r] = records[width*from[r] : width*from[r+1]]
		}
	}
	return messages
}

// tell exchanges lists whose lengths only their senders know.
func tell[T any](c comm.Comm, lists [][]T) ([][]T, error) {
	return tellSome(c, lists, func(rank int) bool { return rank != c.Rank() })
}

// tellSome is tell between the pairs of ranks that both say so.
func tellSome[T any](c comm.Comm, lists [][]T, talks func(rank int) bool) (told [][]T, err error) {
	counts, send, recv := make([]int, 2*c.Size()), make([][]int, c.Size()), make([][]int, c.Size())
	for r := range lists {
		if counts[2*r] = len(lists[r]); talks(r) {
			send[r], recv[r] = counts[2*r:][:1], counts[2*r+1:][:1]
		}
	}
	if err := collective.Exchange(c, send, recv); err != nil {
		return nil, err
	}
	told = make([][]T, c.Size())
	for r := range told {
		told[r] = make([]T, counts[2*r+1])
	}
	return told, collective.Exchange(c, lists, told)
}
