package collective

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// Every rank must call the functions of this file, with values that hold no pointers.

// Broadcast overwrites values with those of the root, along a binomial tree.
func Broadcast[T any](c comm.Comm, root int, values []T) error {
	size := c.Size()
	me := (c.Rank() - root + size) % size // counted from the root
	if me > 0 {
		parent := (me - 1<<(bits.Len(uint(me))-1) + root) % size
		if err := receiveFrom(c, parent, values); err != nil {
			return err
		}
	}
	var send []Message[T]
	for step := 1 << bits.Len(uint(me)); me+step < size; step *= 2 {
		send = append(send, Message[T]{Rank: (me + step + root) % size, Values: values})
	}
	return SendRecv(c, send, nil)
}

// subtreeEnd describes the binomial tree that leads to rank 0. The subtree of a rank is the ranks from it up to
// subtreeEnd − 1. Its first child is the next rank, and each further child follows the subtree of the one before.
func subtreeEnd(rank, size int) int {
	if rank == 0 {
		return size
	}
	return min(rank+rank&-rank, size)
}

func parentOf(rank int) int { return rank & (rank - 1) }

// SmallBytes is the largest mean share of a rank for which Gather saves messages at the price of copies.
const SmallBytes = 4096

// Gather returns, on rank 0 alone, the values of all ranks in order. Rank r has parts.Size(r) of them.
// Small shares travel along a tree, and large ones go straight to rank 0.
func Gather[T any](c comm.Comm, parts decomp.Partition, mine []T) ([]T, error) {
	me, size := c.Rank(), c.Size()
	if len(mine) != parts.Size(me) {
		return nil, fmt.Errorf("rank %d has %d values to gather, and its part has %d", me, len(mine), parts.Size(me))
	}
	parent, endOf := parentOf(me), func(rank int) int { return subtreeEnd(rank, size) }
	if parts[size]*sizeOf[T]() > SmallBytes*size {
		parent = 0
		endOf = func(rank int) int { return rank + 1 }
	}
	end := endOf(me)
	if me == 0 {
		end = size
	} else if end == me+1 {
		return nil, sendTo(c, parent, mine)
	}
	all := make([]T, parts[end]-parts[me])
	copy(all, mine)
	var recv []Message[T]
	for child := me + 1; child < end; child = endOf(child) {
		recv = append(recv, Message[T]{Rank: child, Values: all[parts[child]-parts[me] : parts[endOf(child)]-parts[me]]})
	}
	if err := SendRecv(c, nil, recv); err != nil {
		return nil, err
	}
	if me > 0 {
		return nil, sendTo(c, parent, all)
	}
	return all, nil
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

// MergeLists merges into rank 0's list those of the other ranks, element by element and in the order of the ranks.
// All lists have one length, and only rank 0's changes. The ranks merge along a tree, so merge must be associative
// to the bit, as exact sums, counts and extremes are.
func MergeLists[T any](c comm.Comm, list []T, merge func(into, other *T)) error {
	me, size := c.Rank(), c.Size()
	end := subtreeEnd(me, size)
	var other []T
	if end > me+1 {
		other = make([]T, len(list))
		if me > 0 {
			list = slices.Clone(list)
		}
	}
	for child := me + 1; child < end; child = subtreeEnd(child, size) {
		if err := receiveFrom(c, child, other); err != nil {
			return err
		}
		for k := range list {
			merge(&list[k], &other[k])
		}
	}
	if me == 0 {
		return nil
	}
	return sendTo(c, parentOf(me), list)
}

// Reduce returns, on every rank, what merge makes of all ranks' values in their order.
// As for MergeLists, merge must be associative to the bit.
func Reduce[T any](c comm.Comm, mine T, merge func(total, next T) T) (T, error) {
	total := []T{mine}
	if err := MergeLists(c, total, func(into, other *T) { *into = merge(*into, *other) }); err != nil {
		return mine, err
	}
	err := Broadcast(c, 0, total)
	return total[0], err
}

// InTurn passes values from each rank to the next, and each changes them on the way.
// All ranks end with what the last one made of them.
func InTurn[T any](c comm.Comm, values []T, change func()) error {
	me, last := c.Rank(), c.Size()-1
	if me > 0 {
		if err := receiveFrom(c, me-1, values); err != nil {
			return err
		}
	}
	change()
	if me < last {
		if err := sendTo(c, me+1, values); err != nil {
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
