package comm

import (
	"errors"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// Every rank must call the functions of this file, with values that hold no pointers.

// Broadcast overwrites values with those of the root.
func Broadcast[T any](c Comm, root int, values []T) error {
	send, recv := make([][]T, c.Size()), make([][]T, c.Size())
	if c.Rank() == root {
		for r := range send {
			send[r] = values
		}
		send[root] = nil
	} else {
		recv[root] = values
	}
	return Exchange(c, send, recv)
}

// Gather returns, on rank 0 alone, the values of all ranks in order. Rank r has parts.Size(r) of them.
func Gather[T any](c Comm, parts decomp.Partition, mine []T) ([]T, error) {
	send, recv := make([][]T, c.Size()), make([][]T, c.Size())
	send[0] = mine
	var all []T
	if c.Rank() == 0 {
		all = make([]T, parts[c.Size()])
		for r := range recv {
			recv[r] = all[parts[r]:parts[r+1]]
		}
	}
	return all, Exchange(c, send, recv)
}

// AllGather is Gather with the result on every rank.
func AllGather[T any](c Comm, parts decomp.Partition, mine []T) ([]T, error) {
	all, err := Gather(c, parts, mine)
	if err != nil {
		return nil, err
	}
	if c.Rank() != 0 {
		all = make([]T, parts[c.Size()])
	}
	return all, Broadcast(c, 0, all)
}

// Collect returns every rank's value, on every rank.
func Collect[T any](c Comm, mine T) ([]T, error) {
	return AllGather(c, decomp.Even(c.Size(), c.Size()), []T{mine})
}

// Agree returns nil if err is nil on every rank. Otherwise every rank gets the
// error of the lowest rank that has one, so that all stop at the same point.
func Agree(c Comm, err error) error {
	type verdict struct {
		length        int32
		failed, input bool
	}
	var text []byte
	if err != nil {
		text = []byte(err.Error())
	}
	verdicts, broken := Collect(c, verdict{int32(len(text)), err != nil, fault.IsInput(err)})
	if broken != nil {
		return broken
	}
	for r, v := range verdicts {
		if !v.failed {
			continue
		}
		if r != c.Rank() {
			text = make([]byte, v.length)
		}
		switch broken := Broadcast(c, r, text); {
		case broken != nil:
			return broken
		case r == c.Rank():
			return err
		case v.input:
			return fault.Input("%s", text)
		}
		return errors.New(string(text))
	}
	return nil
}
