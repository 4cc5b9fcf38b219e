package transpose

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// Observations are a rank's rows of the observations × members matrix: those
// that it owns and, before and after them, those that it fetches for its tile.
// So the rows are in input order, and none is there twice.
type Observations struct {
	*gain.Table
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
	if err := collective.Exchange(c, send, recv); err != nil {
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
func (o *Observations) Copy(c comm.Comm, wanted []int32, to *gain.Table) error {
	return o.fetch(c, wanted, to, func(k int) int { return k })
}

// Row returns that of an observation on its owner.
func (o *Observations) Row(owner, observation int) int { return o.Base + observation - o.Owners[owner] }

func (o *Observations) fetch(c comm.Comm, wanted []int32, to *gain.Table, rowOf func(k int) int) error {
	route, err := NewRoute(c, o.Owners, wanted)
	if err != nil {
		return err
	}
	return route.Carry(len(o.Rows(0, 1)),
		func(id int) []float64 { return o.Rows(o.Row(c.Rank(), id), o.Row(c.Rank(), id)+1) },
		func(k, count int) []float64 { return to.Rows(rowOf(k), rowOf(k)+count) })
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
	if err := collective.Exchange(c, byOwner(me, from, records, width), arrived); err != nil {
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
