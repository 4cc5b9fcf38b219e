package transpose

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// Observations are a rank's rows of the observations × members matrix: those
// that it owns and, before and after them, those that it fetches for its tile.
// So the rows are in input order, and none is there twice.
type Observations struct {
	*filter.Table
	Owners decomp.Partition
	Base   int // the row of the first that this rank owns
}

// Reserve makes room for a rank's own observations, and for any one of some ascending lists. It returns the number of rows.
func (o *Observations) Reserve(rank int, lists [][]int32) int {
	before, after := 0, 0
	for _, wanted := range lists {
		from := divide(wanted, o.Owners[rank:rank+2])
		before, after = max(before, from[0]), max(after, len(wanted)-from[1])
	}
	o.Base = before
	return before + o.Owners.Size(rank) + after
}

// divide says how an ascending list of observations divides among their owners.
func divide(wanted []int32, owners decomp.Partition) decomp.Partition {
	from := make(decomp.Partition, len(owners))
	for r, first := range owners {
		from[r], _ = slices.BinarySearch(wanted, int32(first))
	}
	return from
}

// ToOwners sends hx, the H(x) of this rank's member of the turn if it has one,
// to the observations' owners. It receives every member of the turn into the
// rows that this rank owns.
func (t *Transposer[T]) ToOwners(o *Observations, members decomp.Partition, turn int, hx []float64) error {
	c, owners := t.Comm, o.Owners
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
			o.Members(o.Base + i)[members[r]+turn] = v
		}
	}
	return nil
}

// fetchValues bounds what a rank packs for all others in one round of Fetch.
const fetchValues = 1 << 19

// Fetch gets the wanted observations, which ascend, from their owners. It
// returns the row of each.
func (o *Observations) Fetch(c comm.Comm, wanted []int32) (rows []int32, err error) {
	me, from := c.Rank(), divide(wanted, o.Owners)
	ownRow := func(id int32) int { return o.Base + int(id) - o.Owners[me] }
	rows = make([]int32, len(wanted))
	for k, id := range wanted {
		switch {
		case k < from[me]:
			rows[k] = int32(o.Base - from[me] + k)
		case k < from[me+1]:
			rows[k] = int32(ownRow(id))
		default:
			rows[k] = int32(o.Base + o.Owners.Size(me) + k - from[me+1])
		}
	}
	asked, err := request(c, from, wanted)
	if err != nil {
		return nil, err
	}

	width := len(o.Rows(0, 1))
	step, longest, total := max(fetchValues/(width*c.Size()), 1), 0, 0
	for r := range asked {
		longest, total = max(longest, len(asked[r]), from.Size(r)), total+min(len(asked[r]), step)
	}
	packed := make([]float64, 0, total*width)
	for done := 0; done < longest; done += step {
		send, recv := make([][]float64, c.Size()), make([][]float64, c.Size())
		packed = packed[:0]
		for r, ids := range asked {
			start := len(packed)
			for _, id := range ids[min(done, len(ids)):min(done+step, len(ids))] {
				packed = append(packed, o.Rows(ownRow(id), ownRow(id)+1)...)
			}
			send[r] = packed[start:]
			if count := min(from.Size(r)-done, step); count > 0 && r != me {
				first := int(rows[from[r]+done])
				recv[r] = o.Rows(first, first+count)
			}
		}
		if err := comm.Exchange(c, send, recv); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

// request tells each other owner what this rank wants of it, and returns what each wants of this one.
func request(c comm.Comm, from decomp.Partition, wanted []int32) (asked [][]int32, err error) {
	lists, send, asked := make([][]int32, c.Size()), make([][]int32, c.Size()), make([][]int32, c.Size())
	counts := make([]int32, 2*c.Size())
	for r := range send {
		if r != c.Rank() {
			lists[r] = wanted[from[r]:from[r+1]]
		}
		counts[2*r] = int32(len(lists[r]))
		send[r], asked[r] = counts[2*r:][:1], counts[2*r+1:][:1]
	}
	if err := comm.Exchange(c, send, asked); err != nil {
		return nil, err
	}
	for r := range asked {
		asked[r] = make([]int32, asked[r][0])
	}
	return asked, comm.Exchange(c, lists, asked)
}
