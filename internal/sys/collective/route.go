package collective

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// directRanks is the most ranks that send straight to each other. More ranks forward each other's messages.
const directRanks = 64

// Route delivers messages whose lengths only the senders know, and returns those that arrive, in the order of their
// sources. An empty message does not arrive, and one to this rank comes back uncopied. Every rank calls Route.
func Route[T any](c comm.Comm, send []Message[T]) ([]Message[T], error) {
	return route(c, send, directRanks)
}

// A RouteCost is what Route takes on some number of ranks.
type RouteCost struct {
	Partners    float64 // to which a rank sends, in all rounds
	Hops        float64 // of a message to another rank, on average
	HeaderBytes float64 // that a message gains if it is forwarded
}

// RouteCostOf returns the cost for a number of ranks.
func RouteCostOf(ranks int) RouteCost {
	if ranks <= directRanks {
		return RouteCost{Partners: float64(ranks - 1), Hops: 1}
	}
	cost, radix := RouteCost{HeaderBytes: 8 * headerWords}, radixFor(ranks, directRanks)
	for stride := 1; stride < ranks; stride *= radix {
		digits := float64(min(radix, (ranks+stride-1)/stride))
		cost.Partners += digits - 1
		cost.Hops += 1 - 1/digits
	}
	return cost
}

func route[T any](c comm.Comm, send []Message[T], partners int) ([]Message[T], error) {
	if c.Size() > partners {
		return forward(c, send, radixFor(c.Size(), partners))
	}
	all := make([]Message[T], c.Size())
	for rank := range all {
		all[rank].Rank = rank
	}
	for _, m := range send {
		all[m.Rank] = m
	}
	arrived, err := Swap(c, all)
	return slices.DeleteFunc(arrived, func(m Message[T]) bool { return len(m.Values) == 0 }), err
}

// RouteInto is Route for receivers that know what will come. They list the room for it in the order of the sources.
func RouteInto[T any](c comm.Comm, send, recv []Message[T]) error {
	if c.Size() <= directRanks {
		return SendRecv(c, send, recv)
	}
	arrived, err := Route(c, send)
	if err != nil {
		return err
	}
	for _, room := range recv {
		var values []T
		if len(arrived) > 0 && arrived[0].Rank == room.Rank {
			values = arrived[0].Values
			arrived = arrived[1:]
		}
		if len(values) != len(room.Values) {
			return fmt.Errorf("rank %d sent %d values to rank %d, which expected %d",
				room.Rank, len(values), c.Rank(), len(room.Values))
		}
		copy(room.Values, values)
	}
	return nil
}

// Swap sends a message, which may be empty, to each of some ranks, and returns theirs in the same order. Those ranks
// must name this one in turn, and no others take part. A message to this rank comes back uncopied.
func Swap[T any](c comm.Comm, send []Message[T]) ([]Message[T], error) {
	var others []Message[T]
	var sources []int
	for _, m := range send {
		if m.Rank != c.Rank() {
			others = append(others, m)
			sources = append(sources, m.Rank)
		}
	}
	arrived, err := sendWithLengths(c, others, sources)
	if err != nil {
		return nil, err
	}
	if own := slices.IndexFunc(send, func(m Message[T]) bool { return m.Rank == c.Rank() }); own >= 0 {
		arrived = slices.Insert(arrived, own, send[own])
	}
	return arrived, nil
}

// sendWithLengths sends the length of each message and then its values, and returns a message from each source.
func sendWithLengths[T any](c comm.Comm, send []Message[T], sources []int) ([]Message[T], error) {
	going, coming := make([]int, len(send)), make([]int, len(sources))
	out, in := make([]Message[int], len(send)), make([]Message[int], len(sources))
	for k, m := range send {
		going[k] = len(m.Values)
		out[k] = Message[int]{Rank: m.Rank, Values: going[k : k+1]}
	}
	for k, rank := range sources {
		in[k] = Message[int]{Rank: rank, Values: coming[k : k+1]}
	}
	if err := SendRecv(c, out, in); err != nil {
		return nil, err
	}
	arrived := make([]Message[T], len(sources))
	for k, rank := range sources {
		arrived[k] = Message[T]{Rank: rank, Values: make([]T, coming[k])}
	}
	return arrived, SendRecv(c, send, arrived)
}

// radixFor returns the smallest radix in which the ranks have no more digits than they have in the radix limit.
func radixFor(ranks, limit int) int {
	digits := func(radix int) (count int) {
		for reach := 1; reach < ranks; reach *= radix {
			count++
		}
		return count
	}
	radix := limit
	for radix > 2 && digits(radix-1) == digits(limit) {
		radix--
	}
	return radix
}

// A parcel is a message on its way.
type parcel struct {
	source, destination int32
	data                []byte
}

// forward is the all-to-all of Bruck et al. (1997). The distance that a parcel has to go, round the ring of the ranks,
// is written in a radix, and round j takes the parcel as far as digit j says. So a rank sends to at most radix − 1
// others in each of ⌈log P / log radix⌉ rounds.
func forward[T any](c comm.Comm, send []Message[T], radix int) ([]Message[T], error) {
	held := make([]parcel, 0, len(send))
	for _, m := range send {
		if len(m.Values) > 0 {
			held = append(held, parcel{source: int32(c.Rank()), destination: int32(m.Rank), data: asBytes(m.Values)})
		}
	}
	for stride := 1; stride < c.Size(); stride *= radix {
		var err error
		held, err = hop(c, held, stride, radix)
		if err != nil {
			return nil, err
		}
	}
	slices.SortFunc(held, func(a, b parcel) int { return cmp.Compare(a.source, b.source) })
	arrived := make([]Message[T], len(held))
	for k, p := range held {
		arrived[k] = Message[T]{Rank: int(p.source), Values: fromBytes[T](p.data)}
	}
	return arrived, nil
}

// hop is the round of forward for the digit that counts strides. It returns the parcels that this rank then holds,
// in the memory of held.
func hop(c comm.Comm, held []parcel, stride, radix int) ([]parcel, error) {
	me, size := c.Rank(), c.Size()
	digitOf := func(p parcel) int { return (int(p.destination) - me + size) % size / stride % radix }
	words := make([]int, min(radix, (size+stride-1)/stride)) // to send, by digit
	for _, p := range held {
		words[digitOf(p)] += headerWords + wordsFor(len(p.data))
	}
	var send []Message[uint64]
	var sources []int
	for digit := 1; digit < len(words); digit++ {
		send = append(send, Message[uint64]{Rank: (me + digit*stride) % size, Values: make([]uint64, 0, words[digit])})
		sources = append(sources, (me-digit*stride+size)%size)
	}
	kept := held[:0]
	for _, p := range held {
		digit := digitOf(p)
		if digit == 0 {
			kept = append(kept, p)
		} else {
			send[digit-1].Values = pack(send[digit-1].Values, p)
		}
	}
	arrived, err := sendWithLengths(c, send, sources)
	if err != nil {
		return nil, err
	}
	for _, m := range arrived {
		kept = unpack(kept, m.Values)
	}
	return kept, nil
}

// A packed parcel is a word with its two ranks, a word with its length, and its data. Words keep the data aligned.
const headerWords = 2

func wordsFor(bytes int) int { return (bytes + 7) / 8 }

// pack appends a parcel to words, which must have the capacity.
func pack(words []uint64, p parcel) []uint64 {
	words = append(words, uint64(p.source)<<32|uint64(p.destination), uint64(len(p.data)))
	start := len(words)
	words = words[:start+wordsFor(len(p.data))]
	copy(asBytes(words[start:]), p.data)
	return words
}

// unpack appends the parcels that are packed in words, without copying their data.
func unpack(parcels []parcel, words []uint64) []parcel {
	for len(words) > 0 {
		ranks, length := words[0], int(words[1])
		data := asBytes(words[headerWords:])[:length]
		parcels = append(parcels, parcel{source: int32(ranks >> 32), destination: int32(ranks), data: data})
		words = words[headerWords+wordsFor(length):]
	}
	return parcels
}
