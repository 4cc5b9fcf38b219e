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

// ByOwner cuts an ascending list of items into a message for each rank that owns some.
func ByOwner(items []int32, owners decomp.Partition) (messages []Message[int32]) {
	for len(items) > 0 {
		rank := owners.Owner(int(items[0]))
		count, _ := slices.BinarySearch(items, int32(owners[rank+1]))
		messages = append(messages, Message[int32]{Rank: rank, Values: items[:count]})
		items = items[count:]
	}
	return messages
}

// ExchangeLists is Route with a list for each rank. It returns the lists that arrive, by source.
func ExchangeLists[T any](c comm.Comm, lists [][]T) ([][]T, error) {
	arrived, err := Route(c, listed(lists))
	if err != nil {
		return nil, err
	}
	received := make([][]T, c.Size())
	for _, m := range arrived {
		received[m.Rank] = m.Values
	}
	return received, nil
}

// OnRankZero returns the partition that gives all of some items to rank 0.
func OnRankZero(items, ranks int) decomp.Partition {
	p := slices.Repeat(decomp.Partition{items}, ranks+1)
	p[0] = 0
	return p
}

// IsAnyIdle reports whether some rank owns nothing.
func IsAnyIdle(owners decomp.Partition) bool {
	return len(slices.Compact(slices.Clone(owners))) < len(owners)
}

// Deliver sends a record of some width for each of some items, which ascend, to the item's owner.
// There it calls take with each item and its record.
func Deliver[T any](c comm.Comm, owners decomp.Partition, items []int32, records []T, width int,
	take func(item int, record []T),
) error {
	going := ByOwner(items, owners)
	coming, err := Route(c, going)
	if err != nil {
		return err
	}
	var send, recv []Message[T]
	var own []T
	for _, m := range going {
		share := records[:width*len(m.Values)]
		records = records[len(share):]
		if m.Rank == c.Rank() {
			own = share
		} else {
			send = append(send, Message[T]{Rank: m.Rank, Values: share})
		}
	}
	arrived := make([][]T, len(coming))
	for k, m := range coming {
		arrived[k] = own
		if m.Rank != c.Rank() {
			arrived[k] = make([]T, width*len(m.Values))
			recv = append(recv, Message[T]{Rank: m.Rank, Values: arrived[k]})
		}
	}
	if err := RouteInto(c, send, recv); err != nil {
		return err
	}
	for k, m := range coming {
		for i, item := range m.Values {
			take(int(item), arrived[k][i*width:][:width])
		}
	}
	return nil
}

// Repartition takes this rank's part of a list that one partition divides among the ranks,
// and returns its part under another.
func Repartition[T any](c comm.Comm, from, to decomp.Partition, mine []T) ([]T, error) {
	if slices.Equal(from, to) {
		return mine, nil
	}
	// overlaps cuts this rank's part under one partition into a message for each rank's part under the other.
	overlaps := func(values []T, own, other decomp.Partition) (messages []Message[T]) {
		first, end := own.Range(c.Rank())
		for at := first; at < end; {
			rank := other.Owner(at)
			next := min(other[rank+1], end)
			messages = append(messages, Message[T]{rank, values[at-first : next-first]})
			at = next
		}
		return messages
	}
	part := make([]T, to.Size(c.Rank()))
	return part, SendRecv(c, overlaps(mine, from, to), overlaps(part, to, from))
}

// Concatenate is AllGather for lists whose lengths only their own ranks know.
func Concatenate[T any](c comm.Comm, mine []T) ([]T, error) {
	counts, err := Counts(c, len(mine))
	if err != nil {
		return nil, err
	}
	return AllGather(c, counts, mine)
}

// MergeAll is MergeLists with the result on every rank.
func MergeAll[T any](c comm.Comm, list []T, merge func(into, other *T)) error {
	if err := MergeLists(c, list, merge); err != nil {
		return err
	}
	return Broadcast(c, 0, list)
}

// InRounds hands on some items, a few in each round. All ranks make as many rounds as the one with the most items,
// so a round may be collective, and may have no items. Every rank calls it.
func InRounds[T any](c comm.Comm, items []T, step int, round func(first int, some []T) error) error {
	most, err := Reduce(c, len(items), func(a, b int) int { return max(a, b) })
	for first := 0; first < most && err == nil; first += step {
		err = round(first, items[min(first, len(items)):min(first+step, len(items))])
	}
	return err
}

// Accumulate is InTurn for one total, to which each rank adds its part. Every rank gets the last rank's.
func Accumulate[T any](c comm.Comm, start T, add func(total *T)) (T, error) {
	totals := []T{start}
	err := InTurn(c, totals, func() { add(&totals[0]) })
	return totals[0], err
}
