// Package comm connects the ranks of a job. Everything rests on one operation,
// an all-to-all exchange of bytes. Run provides it between goroutines, and
// package mpi between processes. Reductions go in the order of the ranks.
package comm

import "unsafe"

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

// Exchange is AllToAll for values that hold no pointers.
func Exchange[T any](c Comm, send, recv [][]T) error {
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
	Comm
	Limit int
	Sent  int64
}

// AllToAll implements Comm.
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
