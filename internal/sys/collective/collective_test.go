package collective

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// limitCheck fails an exchange that is larger than its limit.
type limitCheck struct {
	comm.Comm
	limit int
}

func (c limitCheck) AllToAll(send, recv [][]byte) error {
	if slices.ContainsFunc(send, func(m []byte) bool { return len(m) > c.limit }) {
		return errors.New("a message is past the limit")
	}
	return c.Comm.AllToAll(send, recv)
}

func TestUnevenMessagesArriveInBoundedRounds(t *testing.T) {
	text := func(round, from, to int) []byte {
		return bytes.Repeat(fmt.Append(nil, round, from, to), (round+3*from+5*to)%7*(from%3))
	}
	for _, size := range []int{1, 2, 7} {
		err := comm.Run(size, func(inner comm.Comm) error {
			c := &Bounded{Comm: limitCheck{inner, 10}, Limit: 10}
			sent := 0
			for round := range 20 {
				send, recv := make([][]byte, size), make([][]byte, size)
				for r := range size {
					send[r], recv[r] = text(round, c.Rank(), r), make([]byte, len(text(round, r, c.Rank())))
					sent += len(send[r])
				}
				sent -= len(send[c.Rank()])
				if err := c.AllToAll(send, recv); err != nil {
					return err
				}
				for r, got := range recv {
					if !bytes.Equal(got, text(round, r, c.Rank())) {
						return fmt.Errorf("rank %d got %q from %d", c.Rank(), got, r)
					}
				}
			}
			if c.Sent != int64(sent) {
				return fmt.Errorf("counted %d bytes of %d", c.Sent, sent)
			}
			return nil
		})
		if err != nil {
			t.Error(err)
		}
	}
}

func TestEveryRankGetsTheLowestRanksError(t *testing.T) {
	got := make([]error, 5)
	_ = comm.Run(len(got), func(c comm.Comm) error {
		got[c.Rank()] = Agree(c, map[int]error{2: fault.Input("bad file"), 4: errors.New("full disk")}[c.Rank()])
		return nil
	})
	for r, err := range got {
		if !fault.IsInput(err) || err.Error() != "bad file" {
			t.Errorf("rank %d: %v", r, err)
		}
	}
}

func TestAFailedRankReleasesTheOthers(t *testing.T) {
	want := errors.New("gone")
	got := comm.Run(3, func(c comm.Comm) error {
		if c.Rank() == 1 {
			return want
		}
		_, err := Collect(c, 0)
		return err
	})
	if !errors.Is(got, want) {
		t.Errorf("got %v", got)
	}
}
