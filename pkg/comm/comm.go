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
