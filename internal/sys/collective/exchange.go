// Package collective builds typed exchanges and reductions on a Comm. Reductions go in the order of the ranks.
//
// Small values travel along binomial trees, in which a rank has at most log₂ P partners. Lists between all pairs of
// ranks are routed, so that a rank sends to fewer than 64 others in a round. Values must hold no pointers, but for Combine
// and Share.
package collective

import (
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A Message is the values that go to a rank or come from it, or the room for them.
type Message[T any] struct {
	Rank   int
	Values []T
}

// Exchange is AllToAll for typed values.
func Exchange[T any](c comm.Comm, send, recv [][]T) error {
	return SendRecv(c, listed(send), listed(recv))
}

// SendRecv is comm.SendRecv for typed values.
func SendRecv[T any](c comm.Comm, send, recv []Message[T]) error {
	out, in := untyped(send), untyped(recv)
	if len(out) == 0 && len(in) == 0 {
		return nil
	}
	return comm.SendRecv(c, out, in)
}

func sendTo[T any](c comm.Comm, rank int, values []T) error {
	return SendRecv(c, []Message[T]{{Rank: rank, Values: values}}, nil)
}

func receiveFrom[T any](c comm.Comm, rank int, values []T) error {
	return SendRecv(c, nil, []Message[T]{{Rank: rank, Values: values}})
}

// listed returns a message for each rank that has values.
func listed[T any](byRank [][]T) (messages []Message[T]) {
	for rank, values := range byRank {
		if len(values) > 0 {
			messages = append(messages, Message[T]{Rank: rank, Values: values})
		}
	}
	return messages
}

func untyped[T any](messages []Message[T]) []comm.Message {
	out := make([]comm.Message, 0, len(messages))
	for _, m := range messages {
		if len(m.Values) > 0 {
			out = append(out, comm.Message{Rank: m.Rank, Data: asBytes(m.Values)})
		}
	}
	return out
}

func sizeOf[T any]() int { return int(unsafe.Sizeof(*new(T))) }

func asBytes[T any](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*sizeOf[T]())
}

// fromBytes is the inverse of asBytes. The data must be aligned for T.
func fromBytes[T any](data []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(data))), len(data)/sizeOf[T]())
}
