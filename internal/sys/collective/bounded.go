package collective

import "github.com/enkf-mpi/enkf-mpi/pkg/comm"

// Bounded is a Comm that exchanges in rounds, each with at most Limit bytes from one rank to another.
// It counts the traffic between this rank and the others.
type Bounded struct {
	comm.Comm
	Limit          int
	Sent, Received int64 // bytes
	Messages       int64 // sent and received
}

// AllToAll implements comm.Comm.
func (b *Bounded) AllToAll(send, recv [][]byte) error { return Exchange(b, send, recv) }

// SendRecv implements comm.Sparse.
func (b *Bounded) SendRecv(send, recv []comm.Message) error {
	for done := 0; ; done += b.Limit {
		out, in := b.pieces(send, done, &b.Sent), b.pieces(recv, done, &b.Received)
		if len(out) == 0 && len(in) == 0 {
			return nil
		}
		if err := comm.SendRecv(b.Comm, out, in); err != nil {
			return err
		}
	}
}

// pieces returns the next piece of each message that is longer than done. It counts the pieces and their bytes.
func (b *Bounded) pieces(messages []comm.Message, done int, bytes *int64) (pieces []comm.Message) {
	for _, m := range messages {
		if len(m.Data) <= done {
			continue
		}
		rest := m.Data[done:]
		piece := rest[:min(b.Limit, len(rest))]
		pieces = append(pieces, comm.Message{Rank: m.Rank, Data: piece})
		if m.Rank != b.Rank() {
			*bytes += int64(len(piece))
			b.Messages++
		}
	}
	return pieces
}
