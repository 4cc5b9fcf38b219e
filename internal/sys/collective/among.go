package collective

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// Among returns the communicator of the ranks from first to end−1, of which this rank must be one.
// The other ranks take no part in its exchanges.
func Among(c comm.Comm, first, end int) comm.Comm {
	return someRanks{all: c, rank: c.Rank() - first, size: end - first, amongAll: func(rank int) int { return first + rank }}
}

// AmongListed is Among for any ranks, which ascend.
func AmongListed(c comm.Comm, ranks []int) comm.Comm {
	own, _ := slices.BinarySearch(ranks, c.Rank())
	return someRanks{all: c, rank: own, size: len(ranks), amongAll: func(rank int) int { return ranks[rank] }}
}

// someRanks is the communicator of some ranks of another.
type someRanks struct {
	all        comm.Comm
	rank, size int
	amongAll   func(rank int) int
}

func (c someRanks) Rank() int { return c.rank }

func (c someRanks) Size() int { return c.size }

func (c someRanks) AllToAll(send, recv [][]byte) error { return Exchange(c, send, recv) }

func (c someRanks) SendRecv(send, recv []comm.Message) error {
	return comm.SendRecv(c.all, c.renumber(send), c.renumber(recv))
}

// renumber returns messages with the ranks numbered as in the whole communicator.
func (c someRanks) renumber(messages []comm.Message) []comm.Message {
	renumbered := slices.Clone(messages)
	for k := range renumbered {
		renumbered[k].Rank = c.amongAll(messages[k].Rank)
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
