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

// Fetch gets the wanted observations, which ascend, from their owners. It
// returns the row of each.
func (o *Observations) Fetch(c comm.Comm, wanted []int32) (rows []int32, err error) {
	me, from := c.Rank(), divide(wanted, o.Owners)
	rows = make([]int32, len(wanted))
	for k, id := range wanted {
		switch {
		case k < from[me]:
			rows[k] = int32(o.Base - from[me] + k)
		case k < from[me+1]:
			rows[k] = int32(o.Row(me, int(id)))
		default:
			rows[k] = int32(o.Base + o.Owners.Size(me) + k - from[me+1])
		}
	}
	return rows, o.fetch(c, wanted, o.Table, func(k int) int { return int(rows[k]) })
}

// Copy is Fetch into another table with room for them, whose row k becomes that of wanted[k].
func (o *Observations) Copy(c comm.Comm, wanted []int32, to *filter.Table) error {
	first, end := divide(wanted, o.Owners).Range(c.Rank())
	for k := first; k < end; k++ {
		row := o.Row(c.Rank(), int(wanted[k]))
		copy(to.Rows(k, k+1), o.Rows(row, row+1))
	}
	return o.fetch(c, wanted, to, func(k int) int { return k })
}

// Row returns that of an observation on its owner.
func (o *Observations) Row(owner, observation int) int { return o.Base + observation - o.Owners[owner] }

// fetchValues bounds what a rank packs for all others in one round of fetch.
const fetchValues = 1 << 19

// fetch gets the observations of other owners, each owner's into consecutive rows.
func (o *Observations) fetch(c comm.Comm, wanted []int32, to *filter.Table, rowOf func(k int) int) error {
	me, from := c.Rank(), divide(wanted, o.Owners)
	asked, err := tell(c, byOwner(me, from, wanted, 1))
	if err != nil {
		return err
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
				row := o.Row(me, int(id))
				packed = append(packed, o.Rows(row, row+1)...)
			}
			send[r] = packed[start:]
			if count := min(from.Size(r)-done, step); count > 0 && r != me {
				first := rowOf(from[r] + done)
				recv[r] = to.Rows(first, first+count)
			}
		}
		if err := comm.Exchange(c, send, recv); err != nil {
			return err
		}
	}
	return nil
}

// Deliver sends a record of some width for each of some observations, which
// ascend, to its owner. The owner is handed each record with its observation.
func (o *Observations) Deliver(c comm.Comm, observations []int32, records []float64, width int, take func(observation int, record []float64)) error {
	me, from := c.Rank(), divide(observations, o.Owners)
	ids, err := tell(c, byOwner(me, from, observations, 1))
	if err != nil {
		return err
	}
	arrived := make([][]float64, c.Size())
	for r := range arrived {
		arrived[r] = make([]float64, width*len(ids[r]))
	}
	if err := comm.Exchange(c, byOwner(me, from, records, width), arrived); err != nil {
		return err
	}
	ids[me], arrived[me] = observations[from[me]:from[me+1]], records[width*from[me]:]
	for r := range ids {
		for k, id := range ids[r] {
			take(int(id), arrived[r][k*width:][:width])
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
	if err := comm.Exchange(c, send, recv); err != nil {
		return nil, err
	}
	told = make([][]T, c.Size())
	for r := range told {
		told[r] = make([]T, counts[2*r+1])
	}
	return told, comm.Exchange(c, lists, told)
}
