package collective

import (
	"errors"
	"math/bits"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// Every rank must call the functions of this file, with values that hold no pointers.

// Broadcast overwrites values with those of the root, along a binomial tree.
func Broadcast[T any](c comm.Comm, root int, values []T) error {
	size := c.Size()
	me := (c.Rank() - root + size) % size // counted from the root
	send, recv := make([][]T, size), make([][]T, size)
	if me > 0 {
		parent := (me - 1<<(bits.Len(uint(me))-1) + root) % size
		recv[parent] = values
		if err := Exchange(c, send, recv); err != nil {
			return err
		}
		recv[parent] = nil
	}
	for step := 1 << bits.Len(uint(me)); me+step < size; step *= 2 {
		send[(me+step+root)%size] = values
	}
	return Exchange(c, send, recv)
}

// Gather returns, on rank 0 alone, the values of all ranks in order. Rank r has parts.Size(r) of them.
func Gather[T any](c comm.Comm, parts decomp.Partition, mine []T) ([]T, error) {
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
func AllGather[T any](c comm.Comm, parts decomp.Partition, mine []T) ([]T, error) {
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
func Collect[T any](c comm.Comm, mine T) ([]T, error) {
	return AllGather(c, decomp.Even(c.Size(), c.Size()), []T{mine})
}

// Counts returns, on every rank, the partition whose part r has the count of rank r.
func Counts(c comm.Comm, mine int) (decomp.Partition, error) {
	counts, err := Collect(c, mine)
	if err != nil {
		return nil, err
	}
	parts := make(decomp.Partition, len(counts)+1)
	for r, count := range counts {
		parts[r+1] = parts[r] + count
	}
	return parts, nil
}

// Reduce returns, on every rank, what merge makes of all ranks' values in their order.
func Reduce[T any](c comm.Comm, mine T, merge func(total, next T) T) (T, error) {
	all, err := Gather(c, decomp.Even(c.Size(), c.Size()), []T{mine})
	if err != nil {
		return mine, err
	}
	total := []T{mine}
	for _, next := range all[min(1, len(all)):] {
		total[0] = merge(total[0], next)
	}
	err = Broadcast(c, 0, total)
	return total[0], err
}

// InTurn passes values from each rank to the next, and each changes them on the way.
// All ranks end with what the last one made of them.
func InTurn[T any](c comm.Comm, values []T, change func()) error {
	me, last := c.Rank(), c.Size()-1
	message, none := make([][]T, c.Size()), make([][]T, c.Size())
	if me > 0 {
		message[me-1] = values
		if err := Exchange(c, none, message); err != nil {
			return err
		}
		message[me-1] = nil
	}
	change()
	if me < last {
		message[me+1] = values
		if err := Exchange(c, message, none); err != nil {
			return err
		}
	}
	return Broadcast(c, last, values)
}

// Agree returns nil if err is nil on every rank. Otherwise every rank gets the
// error of the lowest rank that has one, so that all stop at the same point.
func Agree(c comm.Comm, err error) error {
	type outcome struct {
		rank, length  int32
		failed, input bool
	}
	var text []byte
	if err != nil {
		text = []byte(err.Error())
	}
	mine := outcome{rank: int32(c.Rank()), length: int32(len(text)), failed: err != nil, input: fault.IsInput(err)}
	v, broken := Reduce(c, mine, func(lowest, next outcome) outcome {
		if lowest.failed {
			return lowest
		}
		return next
	})
	if broken != nil || !v.failed {
		return broken
	}
	own := int(v.rank) == c.Rank()
	if !own {
		text = make([]byte, v.length)
	}
	switch broken := Broadcast(c, int(v.rank), text); {
	case broken != nil:
		return broken
	case own:
		return err
	case v.input:
		return fault.Input("%s", text)
	}
	return errors.New(string(text))
}
