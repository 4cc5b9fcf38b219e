package collective

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// Divide returns how an ascending list of items divides among the items' owners.
func Divide(items []int32, owners decomp.Partition) decomp.Partition {
	shares := make(decomp.Partition, len(owners))
	for r, first := range owners {
		shares[r], _ = slices.BinarySearch(items, int32(first))
	}
	return shares
}

// ByOwner cuts records of some width into a message for each rank but this one, given the ranks' shares.
func ByOwner[T any](me int, shares decomp.Partition, records []T, width int) [][]T {
	messages := make([][]T, shares.Parts())
	for r := range messages {
		if r != me {
			messages[r] = records[width*shares[r] : width*shares[r+1]]
		}
	}
	return messages
}

// ExchangeLists sends a list to each rank, and returns the lists that arrive, by source. Only the senders know the
// lengths. A rank's list to itself comes back uncopied.
func ExchangeLists[T any](c comm.Comm, lists [][]T) ([][]T, error) {
	others := slices.Clone(lists)
	others[c.Rank()] = nil
	received, err := ExchangeListsWith(c, others, func(rank int) bool { return rank != c.Rank() })
	if err != nil {
		return nil, err
	}
	received[c.Rank()] = lists[c.Rank()]
	return received, nil
}

// ExchangeListsWith is ExchangeLists between the pairs of ranks that each name the other as a partner.
func ExchangeListsWith[T any](c comm.Comm, lists [][]T, isPartner func(rank int) bool) ([][]T, error) {
	sent, coming := make([]int, c.Size()), make([]int, c.Size())
	send, recv := make([][]int, c.Size()), make([][]int, c.Size())
	for r, list := range lists {
		if isPartner(r) {
			sent[r] = len(list)
			send[r], recv[r] = sent[r:r+1], coming[r:r+1]
		}
	}
	if err := Exchange(c, send, recv); err != nil {
		return nil, err
	}
	received := make([][]T, c.Size())
	for r := range received {
		received[r] = make([]T, coming[r])
	}
	return received, Exchange(c, lists, received)
}

// OnRankZero returns the partition that gives all of some items to rank 0.
func OnRankZero(items, ranks int) decomp.Partition {
	p := slices.Repeat(decomp.Partition{items}, ranks+1)
	p[0] = 0
	return p
}

// Deliver sends a record of some width for each of some items, which ascend, to the item's owner.
// There it calls take with each item and its record.
func Deliver[T any](c comm.Comm, owners decomp.Partition, items []int32, records []T, width int,
	take func(item int, record []T),
) error {
	me, shares := c.Rank(), Divide(items, owners)
	coming, err := ExchangeLists(c, ByOwner(me, shares, items, 1))
	if err != nil {
		return err
	}
	arrived := make([][]T, c.Size())
	for r := range arrived {
		arrived[r] = make([]T, width*len(coming[r]))
	}
	if err := Exchange(c, ByOwner(me, shares, records, width), arrived); err != nil {
		return err
	}
	coming[me], arrived[me] = items[shares[me]:shares[me+1]], records[width*shares[me]:]
	for r := range coming {
		for k, item := range coming[r] {
			take(int(item), arrived[r][k*width:][:width])
		}
	}
	return nil
}

// MergeLists merges into rank 0's list those of the other ranks, element by element and in the order of the ranks.
// All lists have one length.
func MergeLists[T any](c comm.Comm, list []T, merge func(into, other *T)) error {
	all, err := Gather(c, decomp.Even(c.Size()*len(list), c.Size()), list)
	if err != nil || c.Rank() != 0 {
		return err
	}
	for k := len(list); k < len(all); k++ {
		merge(&list[k%len(list)], &all[k])
	}
	return nil
}
