package collective

import (
	"bytes"
	"encoding/gob"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// Combine is Reduce for small values of any size, such as lists of names, which travel as package gob encodes them.
// It merges neighbours along a binomial tree, so merge must be associative. Every rank calls it.
func Combine[T any](c comm.Comm, mine T, merge func(earlier, later T) T) (T, error) {
	me, size := c.Rank(), c.Size()
	if size == 1 {
		return mine, nil
	}
	step := 1
	for ; me%(2*step) == 0 && step < size; step *= 2 {
		if me+step >= size {
			continue
		}
		later, err := receiveValue[T](c, me+step)
		if err != nil {
			return mine, err
		}
		mine = merge(mine, later)
	}
	if me > 0 {
		if err := sendValue(c, me-step, mine); err != nil {
			return mine, err
		}
	}
	return Share(c, mine)
}

// Share returns the value of rank 0 on every rank. The value travels as package gob encodes it.
func Share[T any](c comm.Comm, value T) (T, error) {
	if c.Size() == 1 {
		return value, nil
	}
	var message []byte
	if c.Rank() == 0 {
		message = encode(value)
	}
	length := []int{len(message)}
	if err := Broadcast(c, 0, length); err != nil {
		return value, err
	}
	if c.Rank() != 0 {
		message = make([]byte, length[0])
	}
	if err := Broadcast(c, 0, message); err != nil {
		return value, err
	}
	return decode[T](message)
}

func sendValue[T any](c comm.Comm, to int, value T) error {
	_, err := Swap(c, []Message[byte]{{Rank: to, Values: encode(value)}})
	return err
}

func receiveValue[T any](c comm.Comm, from int) (value T, err error) {
	received, err := Swap(c, []Message[byte]{{Rank: from}})
	if err != nil {
		return value, err
	}
	return decode[T](received[0].Values)
}

// encode panics on a type that gob cannot encode, which is a fault of the program.
func encode[T any](value T) []byte {
	var message bytes.Buffer
	if err := gob.NewEncoder(&message).Encode(value); err != nil {
		panic(err)
	}
	return message.Bytes()
}

func decode[T any](message []byte) (value T, err error) {
	err = gob.NewDecoder(bytes.NewReader(message)).Decode(&value)
	return value, err
}
