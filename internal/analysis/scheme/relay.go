package scheme

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A relay passes numbered records to the ranks that wait for them, as each becomes
// known. It works in rounds, in which only ranks with business together meet.
type relay struct {
	comm    comm.Comm
	width   int
	readers map[int32][]int // of this rank's records
	open    []int           // the records still to go to each rank, or to come from it
	outbox  [][]float64     // each record follows its number
}

// newRelay takes the width of a record, and those that this rank wants of each other one.
func newRelay(c comm.Comm, width int, wanted [][]int32) (*relay, error) {
	asked, err := collective.ExchangeLists(c, wanted)
	r := &relay{comm: c, width: width, readers: map[int32][]int{}}
	r.open, r.outbox = make([]int, c.Size()), make([][]float64, c.Size())
	for rank, numbers := range asked {
		r.open[rank] = len(numbers) + len(wanted[rank])
		for _, number := range numbers {
			r.readers[number] = append(r.readers[number], rank)
		}
	}
	return r, err
}

// post queues one of this rank's records, which it takes in parts, for the ranks that want it.
func (r *relay) post(number int32, parts ...[]float64) {
	for _, rank := range r.readers[number] {
		r.outbox[rank] = append(r.outbox[rank], float64(number))
		for _, part := range parts {
			r.outbox[rank] = append(r.outbox[rank], part...)
		}
	}
}

// isOpen reports whether any record is still to be sent or received.
func (r *relay) isOpen() bool { return slices.Max(r.open) > 0 }

// round sends what has been posted, and hands on what arrives.
func (r *relay) round(take func(number int32, record []float64)) error {
	inbox, err := collective.ExchangeListsWith(r.comm, r.outbox, func(rank int) bool { return r.open[rank] > 0 })
	if err != nil {
		return err
	}
	for rank, records := range inbox {
		r.open[rank] -= (len(records) + len(r.outbox[rank])) / (1 + r.width)
		r.outbox[rank] = r.outbox[rank][:0]
		for record := range slices.Chunk(records, 1+r.width) {
			take(int32(record[0]), record[1:])
		}
	}
	return nil
}
