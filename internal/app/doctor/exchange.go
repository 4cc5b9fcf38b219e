package doctor

import (
	"bytes"
	"fmt"
	"math"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// checkExchange sends known bytes between all ranks, and measures the latency and the bandwidth.
func (v *checkup) checkExchange() error {
	const bytesPerRank = 16 << 20
	shortTime, _, err := v.exchange(8, 50)
	if err != nil {
		return err
	}
	length := bytesPerRank / v.Size()
	longTime, corrupted, err := v.exchange(length, 5)
	if err != nil {
		return err
	}
	corrupted = collective.Agree(v, corrupted)
	switch {
	case corrupted != nil:
		v.found("exchange", "failed")
		v.fail(corrupted.Error(), "test the MPI library with its own examples; set ENKF_MPI_LIB to try another")
	case v.Size() == 1:
		v.found("exchange", "correct, within the one rank")
	default:
		others := float64(v.Size() - 1)
		latency := units.Seconds(shortTime / others)
		bandwidth := units.Bytes(others * float64(length) / longTime)
		v.found("exchange", "correct; latency %s, bandwidth %s/s for each rank", latency, bandwidth)
	}
	return nil
}

// exchange returns the best time of some all-to-all exchanges. It sets corrupted if any bytes differed.
func (v *checkup) exchange(length, repeats int) (seconds float64, corrupted, err error) {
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
			corrupted = fmt.Errorf("rank %d received other bytes than rank %d sent", v.Rank(), r)
		}
	}
	return seconds, corrupted, nil
}
