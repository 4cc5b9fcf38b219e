package doctor

import (
	"bytes"
	"fmt"
	"math"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// checkExchange sends known bytes between all ranks, and times that for the planner.
func (v *checkup) checkExchange() error {
	const total = 16 << 20
	small, _, err := v.exchange(8, 50)
	if err != nil {
		return err
	}
	length := total / v.Size()
	large, wrong, err := v.exchange(length, 5)
	if err != nil {
		return err
	}
	wrong = collective.Agree(v, wrong)
	if wrong != nil {
		v.found("exchange", "failed")
		v.fail(wrong.Error(), "test the MPI library with its own examples; set ENKF_MPI_LIB to try another")
	} else if others := float64(v.Size() - 1); others == 0 {
		v.found("exchange", "correct, within the one rank")
	} else {
		v.found("exchange", "correct; latency %s, bandwidth %s/s for each rank", units.Seconds(small/others),
			units.Bytes(others*float64(length)/large))
	}
	return nil
}

// exchange returns the best time of some all-to-all exchanges. The error wrong is set if any bytes differed.
func (v *checkup) exchange(length, repeats int) (seconds float64, wrong, err error) {
	message := func(from, to int) []byte {
		return bytes.Repeat(fmt.Appendf(nil, "%7d>%7d;", from, to), length/16+1)[:length]
	}
	send, recv := make([][]byte, v.Size()), make([][]byte, v.Size())
	for r := range send {
		send[r], recv[r] = message(v.Rank(), r), make([]byte, length)
	}
	seconds = math.Inf(1)
	for range repeats {
		start := time.Now()
		for range 2 { // the first may find its messages waiting
			if err := v.AllToAll(send, recv); err != nil {
				return 0, nil, err
			}
		}
		seconds = min(seconds, time.Since(start).Seconds()/2)
	}
	for r := range recv {
		if !bytes.Equal(recv[r], message(r, v.Rank())) {
			wrong = fmt.Errorf("rank %d received other bytes than rank %d sent", v.Rank(), r)
		}
	}
	return seconds, wrong, nil
}
