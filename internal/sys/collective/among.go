package collective

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// Among returns the communicator of the ranks from first to end−1, of which this rank must be one.
// The other ranks take no part in its exchanges.
func Among(c comm.Comm, first, end int) comm.Comm { return someRanks{c, first, end} }

// someRanks is the communicator of the ranks from first to end−1.
type someRanks struct {
	comm.Comm
	first, end int
}

func (c someRanks) Rank() int { return c.Comm.Rank() - c.first }

func (c someRanks) Size() int { return c.end - c.first }

func (c someRanks) AllToAll(send, recv [][]byte) error { return Exchange(c, send, recv) }

func (c someRanks) SendRecv(send, recv []comm.Message) error {
	return comm.SendRecv(c.Comm, c.amongAll(send), c.amongAll(recv))
}

// amongAll returns messages with the ranks numbered as in the whole communicator.
func (c someRanks) amongAll(messages []comm.Message) []comm.Message {
	renumbered := slices.Clone(messages)
	for k := range renumbered {
		renumbered[k].Rank += c.first
	}
	return renumbered
}

// Alone is the communicator of a rank that works by itself.
type Alone struct{}

// Rank implements comm.Comm.
func (Alone) Rank() int { return 0 }

// Size implements comm.Comm.
func (Alone) Size() int { return 1 }

// AllToAll implements comm.Comm.
func (Alone) AllToAll(send, recv [][]byte) error {
	copy(recv[0], send[0])
	return nil
}
