// Package collective builds typed exchanges and reductions on a Comm. Reductions go in the order of the ranks.
package collective

import (
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// Exchange is AllToAll for values that hold no pointers.
func Exchange[T any](c comm.Comm, send, recv [][]T) error {
	return c.AllToAll(asBytes(send), asBytes(recv))
}

func asBytes[T any](messages [][]T) [][]byte {
	out := make([][]byte, len(messages))
	for r, m := range messages {
		if len(m) > 0 {
			out[r] = unsafe.Slice((*byte)(unsafe.Pointer(&m[0])), len(m)*int(unsafe.Sizeof(m[0])))
		}
	}
	return out
}

// Bounded is a Comm that exchanges in rounds, each with at most Limit bytes
// from one rank to another. It counts the bytes that leave this rank.
type Bounded struct {
	comm.Comm
	Limit int
	Sent  int64
}

// AllToAll implements comm.Comm.
func (b *Bounded) AllToAll(send, recv [][]byte) error {
	longest := 0
	for r := range send {
		longest = max(longest, len(send[r]), len(recv[r]))
		if r != b.Rank() {
			b.Sent += int64(len(send[r]))
		}
	}
	if longest <= b.Limit {
		return b.Comm.AllToAll(send, recv)
	}
	out, in := make([][]byte, len(send)), make([][]byte, len(recv))
	for done := 0; done < longest; done += b.Limit {
		piece := func(m []byte) []byte { return m[min(done, len(m)):min(done+b.Limit, len(m))] }
		for r := range send {
			out[r], in[r] = piece(send[r]), piece(recv[r])
		}
		if err := b.Comm.AllToAll(out, in); err != nil {
			return err
		}
	}
	return nil
}
