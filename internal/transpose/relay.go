package transpose

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A Relay passes numbered records to the ranks that wait for them, as each becomes
// known. It works in rounds, in which only ranks with business together meet.
type Relay struct {
	comm    comm.Comm
	width   int
	readers map[int32][]int // of this rank's records
	open    []int           // the records still to go to each rank, or to come from it
	outbox  [][]float64     // each record follows its number
}

// NewRelay takes the width of a record, and those that this rank wants of each other one.
func NewRelay(c comm.Comm, width int, wanted [][]int32) (*Relay, error) {
	asked, err := tell(c, wanted)
	r := &Relay{comm: c, width: width, readers: map[int32][]int{}, open: make([]int, c.Size()), outbox: make([][]float64, c.Size())}
	for rank, numbers := range asked {
		r.open[rank] = len(numbers) + len(wanted[rank])
		for _, number := range numbers {
			r.readers[number] = append(r.readers[number], rank)
		}
	}
	return r, err
}

// Post queues one of this rank's records, which it takes in parts, for the ranks that want it.
func (r *Relay) Post(number int32, parts ...[]float64) {
	for _, rank := range r.readers[number] {
		r.outbox[rank] = append(r.outbox[rank], float64(number))
		for _, part := range parts {
			r.outbox[rank] = append(r.outbox[rank], part...)
		}
	}
}

// IsOpen reports whether any record is still to be sent or received.
func (r *Relay) IsOpen() bool { return slices.Max(r.open) > 0 }

// Round sends what has been posted, and hands on what arrives.
func (r *Relay) Round(take func(number int32, record []float64)) error {
	inbox, err := tellSome(r.comm, r.outbox, func(rank int) bool { return r.open[rank] > 0 })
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
