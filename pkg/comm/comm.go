package comm

// A Comm is one rank's connection to all ranks. One goroutine uses it.
type Comm interface {
	Rank() int
	Size() int

	// AllToAll sends send[r] to each rank r, this one included, and fills
	// recv[r] from it. Both sides know each length. An empty slice is no message,
	// and messages between two ranks are matched in order, so a rank with
	// nothing to send or receive need not call.
	AllToAll(send, recv [][]byte) error
}

// A Message is the bytes that go to a rank, or the room for the bytes that come from a rank.
type Message struct {
	Rank int
	Data []byte
}

// A Sparse is a Comm that can exchange with a few ranks at a cost that does not grow with the number of all ranks.
// A type that wraps a Sparse and overrides one of its two exchanges should override both.
type Sparse interface {
	Comm

	// SendRecv is AllToAll for the listed ranks alone. A list may be in any order, and names a rank at most once.
	// One side of a message may call SendRecv while the other calls AllToAll.
	SendRecv(send, recv []Message) error
}

// SendRecv calls the method SendRecv of a Sparse, and does the same through AllToAll for any other Comm.
func SendRecv(c Comm, send, recv []Message) error {
	if sparse, isSparse := c.(Sparse); isSparse {
		return sparse.SendRecv(send, recv)
	}
	return c.AllToAll(byRank(send, c.Size()), byRank(recv, c.Size()))
}

func byRank(messages []Message, size int) [][]byte {
	all := make([][]byte, size)
	for _, m := range messages {
		all[m.Rank] = m.Data
	}
	return all
}
