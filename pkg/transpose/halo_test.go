package transpose

import (
	"fmt"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// traffic is a Comm that notes the most messages and bytes that it received at once.
type traffic struct {
	comm.Comm
	messages, bytes int
}

func (c *traffic) SendRecv(send, recv []comm.Message) error {
	bytes := 0
	for _, m := range recv {
		bytes += len(m.Data)
	}
	c.messages = max(c.messages, len(recv))
	c.bytes = max(c.bytes, bytes)
	return comm.SendRecv(c.Comm, send, recv)
}

// Rank 0 wants one wide record of every rank, which takes several rounds, and the others want a few.
func TestAHaloComesInBoundedRoundsFromFewPartners(t *testing.T) {
	const width = 1 << 14
	for _, size := range []int{1, 2, 64, 65, 130} {
		err := comm.Run(size, func(inner comm.Comm) error {
			c := &traffic{Comm: inner}
			var wanted []int32
			for number := range size {
				if c.Rank() == 0 || (number+c.Rank())%50 == 0 {
					wanted = append(wanted, int32(number))
				}
			}
			halo, err := NewHalo(c, decomp.Even(size, size), wanted)
			if err != nil {
				return err
			}
			record, got := make([]float64, width), make([]float64, width*len(wanted))
			for i := range record {
				record[i] = float64(c.Rank()*width + i)
			}
			place := func(k, count int) []float64 { return got[k*width:][:count*width] }
			if err := halo.Exchange(width, func(int) []float64 { return record }, place); err != nil {
				return err
			}
			for i, value := range got {
				if want := int(wanted[i/width])*width + i%width; value != float64(want) {
					return fmt.Errorf("rank %d has %g in place of %d", c.Rank(), value, want)
				}
			}
			if c.messages > 64 || c.bytes > 8*(roundValues+width) {
				return fmt.Errorf("rank %d received %d messages and %d bytes at once", c.Rank(), c.messages, c.bytes)
			}
			return nil
		})
		if err != nil {
			t.Errorf("%d ranks: %v", size, err)
		}
	}
}
