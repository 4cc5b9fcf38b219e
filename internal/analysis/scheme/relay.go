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
	readers map[int32][]*partner // of this rank's records
	open    []*partner           // the partners with records still to go or to come, in the order of the ranks
}

// A partner is a rank that wants records of this one, or has records that this one wants.
type partner struct {
	rank    int
	pending int       // the records still to go to the partner, or to come from it
	outbox  []float64 // each record follows its number
}

// newRelay takes the width of a record, and those that this rank wants of each other one.
func newRelay(c comm.Comm, width int, wanted [][]int32) (*relay, error) {
	asked, err := collective.ExchangeLists(c, wanted)
	if err != nil {
		return nil, err
	}
	r := &relay{comm: c, width: width, readers: map[int32][]*partner{}}
	for rank, numbers := range asked {
		pending := len(numbers) + len(wanted[rank])
		if pending == 0 {
			continue
		}
		p := &partner{rank: rank, pending: pending}
		r.open = append(r.open, p)
		for _, number := range numbers {
			r.readers[number] = append(r.readers[number], p)
		}
	}
	return r, nil
}

// post queues one of this rank's records, which it takes in parts, for the ranks that want it.
func (r *relay) post(number int32, parts ...[]float64) {
	for _, p := range r.readers[number] {
		p.outbox = append(p.outbox, float64(number))
		for _, part := range parts {
			p.outbox = append(p.outbox, part...)
		}
	}
}

// isOpen reports whether any record is still to be sent or received.
func (r *relay) isOpen() bool { return len(r.open) > 0 }

// round sends what has been posted, and hands on what arrives.
func (r *relay) round(take func(number int32, record []float64)) error {
	send := make([]collective.Message[float64], len(r.open))
	for k, p := range r.open {
		send[k] = collective.Message[float64]{Rank: p.rank, Values: p.outbox}
	}
	inbox, err := collective.Swap(r.comm, send)
	if err != nil {
		return err
	}
	for k, p := range r.open {
		records := inbox[k].Values
		p.pending -= (len(records) + len(p.outbox)) / (1 + r.width)
		p.outbox = p.outbox[:0]
		for record := range slices.Chunk(records, 1+r.width) {
			take(int32(record[0]), record[1:])
		}
	}
	r.open = slices.DeleteFunc(r.open, func(p *partner) bool { return p.pending == 0 })
	return nil
}
