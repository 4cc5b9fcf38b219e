package transpose

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// ToOwners sends hx, the H(x) of this rank's member of the turn if it has one,
// to the observations' owners. It receives every member of the turn into the
// table of the observations that this rank owns.
func (t *Transposer[T]) ToOwners(owned *filter.Table, owners, members decomp.Partition, turn int, hx []float64) error {
	c := t.Comm
	count := owners.Size(c.Rank())
	send, recv := make([][]float64, c.Size()), make([][]float64, c.Size())
	t.observed = kernel.Grow(t.observed, min(c.Size(), members[c.Size()])*count)
	free := t.observed
	for r := range c.Size() {
		if turn < members.Size(c.Rank()) {
			send[r] = hx[owners[r]:owners[r+1]]
		}
		if turn < members.Size(r) {
			recv[r], free = free[:count], free[count:]
		}
	}
	if err := comm.Exchange(c, send, recv); err != nil {
		return err
	}
	for r, values := range recv {
		for i, v := range values {
			owned.Members(i)[members[r]+turn] = v
		}
	}
	return nil
}

// fetchValues bounds what a rank packs for all others in one round of Fetch.
const fetchValues = 1 << 19

// Fetch fills dst with the rows of the wanted observations, which ascend, from
// the tables of their owners.
func Fetch(c comm.Comm, dst, owned *filter.Table, owners decomp.Partition, wanted []int32) error {
	asked, from, err := request(c, owners, wanted)
	if err != nil {
		return err
	}
	dst.Resize(len(wanted))
	width := len(dst.Rows(0, 1))
	step, longest, total := max(fetchValues/(width*c.Size()), 1), 0, 0
	for r := range asked {
		longest, total = max(longest, len(asked[r]), from.Size(r)), total+min(len(asked[r]), step)
	}
	packed := make([]float64, 0, total*width)
	send, recv := make([][]float64, c.Size()), make([][]float64, c.Size())
	for done := 0; done < longest; done += step {
		packed = packed[:0]
		for r, ids := range asked {
			start := len(packed)
			for _, id := range ids[min(done, len(ids)):min(done+step, len(ids))] {
				i := int(id) - owners[c.Rank()]
				packed = append(packed, owned.Rows(i, i+1)...)
			}
			first, end := from.Range(r)
			send[r], recv[r] = packed[start:], dst.Rows(min(first+done, end), min(first+done+step, end))
		}
		if err := comm.Exchange(c, send, recv); err != nil {
			return err
		}
	}
	return nil
}

// request tells each owner what this rank wants of it. It returns what each
// rank wants of this one, and how the wanted observations divide among owners.
func request(c comm.Comm, owners decomp.Partition, wanted []int32) (asked [][]int32, from decomp.Partition, err error) {
	from = make(decomp.Partition, c.Size()+1)
	for r, first := range owners {
		from[r], _ = slices.BinarySearch(wanted, int32(first))
	}
	send, asked := make([][]int32, c.Size()), make([][]int32, c.Size())
	counts := make([]int32, 2*c.Size())
	for r := range send {
		counts[2*r] = int32(from.Size(r))
		send[r], asked[r] = counts[2*r:][:1], counts[2*r+1:][:1]
	}
	if err := comm.Exchange(c, send, asked); err != nil {
		return nil, nil, err
	}
	for r := range send {
		send[r], asked[r] = wanted[from[r]:from[r+1]], make([]int32, asked[r][0])
	}
	return asked, from, comm.Exchange(c, send, asked)
}
