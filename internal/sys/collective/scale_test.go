package collective

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A watched is a Comm that counts its traffic, and notes the most messages that it sent or received at once.
type watched struct {
	Bounded
	widest int
}

func (c *watched) AllToAll(_, _ [][]byte) error {
	return errors.New("an exchange has listed all ranks")
}

func (c *watched) SendRecv(send, recv []comm.Message) error {
	c.widest = max(c.widest, len(send), len(recv))
	return c.Bounded.SendRecv(send, recv)
}

// onSizes runs a check on 1 to 70 ranks, and on some larger numbers.
func onSizes(t *testing.T, larger []int, check func(c *watched) error) {
	t.Helper()
	for size := 70; size > 0; size-- {
		larger = append(larger, size)
	}
	for _, size := range larger {
		err := comm.Run(size, func(c comm.Comm) error { return check(&watched{Bounded: Bounded{Comm: c, Limit: math.MaxInt32}}) })
		if err != nil {
			t.Fatalf("%d ranks: %v", size, err)
		}
	}
}

// A span is a range of ranks. Joining spans is associative, and tells if any is out of order.
type span struct{ first, end int }

func (s *span) join(next *span) {
	if s.end != next.first {
		s.first = -1
	}
	s.end = next.end
}

func TestMergesKeepTheOrderAlongATree(t *testing.T) {
	onSizes(t, []int{130, 1000}, func(c *watched) error {
		own, all := span{c.Rank(), c.Rank() + 1}, span{0, c.Size()}
		total, err := Reduce(c, own, func(total, next span) span {
			total.join(&next)
			return total
		})
		if err != nil || total != all {
			return fmt.Errorf("Reduce gave %v: %w", total, err)
		}
		list, want := []span{own, own}, own
		if c.Rank() == 0 {
			want = all
		}
		if err := MergeLists(c, list, (*span).join); err != nil || list[0] != want || list[1] != want {
			return fmt.Errorf("MergeLists gave rank %d %v: %w", c.Rank(), list, err)
		}
		var failure error
		if c.Rank() >= c.Size()*2/3 {
			failure = fmt.Errorf("rank %d", c.Rank())
		}
		if got := Agree(c, failure); got == nil || got.Error() != fmt.Sprint("rank ", c.Size()*2/3) {
			return fmt.Errorf("Agree gave: %w", got)
		}
		return withinTrees(c, 6)
	})
}

func withinTrees(c *watched, trees int) error {
	if most := trees * bits.Len(uint(c.Size()-1)); c.Messages > int64(most) {
		return fmt.Errorf("rank %d had %d messages, more than %d", c.Rank(), c.Messages, most)
	}
	return nil
}

// gatherNumbers gathers the numbers from 0 on, of which rank r has (r+1)%3 times scale.
func gatherNumbers(c comm.Comm, scale int) error {
	parts, err := Counts(c, (c.Rank()+1)%3*scale)
	if err != nil {
		return err
	}
	var want []int
	for r := range c.Size() {
		for range (r + 1) % 3 * scale {
			want = append(want, len(want))
		}
		if parts[r+1] != len(want) {
			return fmt.Errorf("Counts gave %v", parts)
		}
	}
	got, err := AllGather(c, parts, want[parts[c.Rank()]:parts[c.Rank()+1]])
	if err != nil || !slices.Equal(got, want) {
		return fmt.Errorf("AllGather gave %v: %w", got, err)
	}
	return nil
}

func TestSmallSharesAreGatheredAlongATree(t *testing.T) {
	onSizes(t, []int{130, 1000}, func(c *watched) error {
		if err := gatherNumbers(c, 1); err != nil {
			return err
		}
		return withinTrees(c, 4)
	})
}

// plain is a user's own Comm, which has no SendRecv.
type plain struct{ comm.Comm }

func TestLargeSharesAreGatheredThroughAPlainComm(t *testing.T) {
	for size := 1; size < 10; size++ {
		if err := comm.Run(size, func(c comm.Comm) error { return gatherNumbers(plain{c}, SmallBytes) }); err != nil {
			t.Errorf("%d ranks: %v", size, err)
		}
	}
}

// listBetween is what one rank sends another. Its length in bytes is not a multiple of a word, and some are empty.
func listBetween(from, to int) []int16 {
	return []int16{int16(from), int16(to), 7, 8, 9}[:(from+2*to+from*to+2)%6]
}

func listsFrom(c comm.Comm) [][]int16 {
	lists := make([][]int16, c.Size())
	for to := range lists {
		lists[to] = listBetween(c.Rank(), to)
	}
	return lists
}

func TestListsArriveBySourceWithFewPartners(t *testing.T) {
	onSizes(t, []int{130, 1000}, func(c *watched) error {
		lists := listsFrom(c)
		got, err := ExchangeLists(c, lists)
		if err != nil {
			return err
		}
		for from := range c.Size() {
			if !slices.Equal(got[from], listBetween(from, c.Rank())) {
				return fmt.Errorf("rank %d got %v from %d", c.Rank(), got[from], from)
			}
		}
		if own := lists[c.Rank()]; len(own) > 0 && &own[0] != &got[c.Rank()][0] {
			return errors.New("the list to the rank itself was copied")
		}
		// Each of at most two rounds has a length and a list, in both directions, for each partner.
		if c.widest >= directRanks || c.Messages > int64(2*4*c.widest) {
			return fmt.Errorf("%d partners and %d messages", c.widest, c.Messages)
		}
		return nil
	})
}

func TestListsAreForwardedInManyRounds(t *testing.T) {
	for _, partners := range []int{2, 3, 5} {
		onSizes(t, []int{130}, func(c *watched) error {
			got, err := route(c, listed(listsFrom(c)), partners)
			if err != nil {
				return err
			}
			want := make([][]int16, c.Size())
			for from := range want {
				want[from] = listBetween(from, c.Rank())
			}
			same := func(a, b Message[int16]) bool { return a.Rank == b.Rank && slices.Equal(a.Values, b.Values) }
			if !slices.EqualFunc(got, listed(want), same) || c.widest >= partners {
				return fmt.Errorf("rank %d got %v, with %d partners in a round", c.Rank(), got, c.widest)
			}
			return nil
		})
	}
}

func TestRecordsAreDeliveredInTheOrderOfTheirSources(t *testing.T) {
	const items = 200
	hasRecord := func(rank, item int) bool { return (rank+item)%3 == 0 }
	onSizes(t, []int{130}, func(c *watched) error {
		var own []int32
		var records []int
		for item := range items {
			if hasRecord(c.Rank(), item) {
				own = append(own, int32(item))
				records = append(records, c.Rank(), item)
			}
		}
		owners := decomp.Even(items, c.Size())
		var got, want []int
		for from := range c.Size() {
			for item, end := owners.Range(c.Rank()); item < end; item++ {
				if hasRecord(from, item) {
					want = append(want, item, from, item)
				}
			}
		}
		err := Deliver(c, owners, own, records, 2, func(item int, record []int) { got = append(got, item, record[0], record[1]) })
		if err != nil || !slices.Equal(got, want) || c.widest > directRanks {
			return fmt.Errorf("rank %d got %v, with %d partners in a round: %w", c.Rank(), got, c.widest, err)
		}
		return nil
	})
}

// BenchmarkManyRanks times collectives on as many ranks as one process may have.
func BenchmarkManyRanks(b *testing.B) {
	for name, step := range map[string]func(comm.Comm) error{
		"Agree": func(c comm.Comm) error { return Agree(c, nil) },
		"Counts": func(c comm.Comm) error {
			_, err := Counts(c, 1)
			return err
		},
		"Route": func(c comm.Comm) error {
			_, err := Route(c, []Message[int]{{Rank: 7 * c.Rank() % c.Size(), Values: []int{1}}})
			return err
		},
		"ExchangeLists": func(c comm.Comm) error {
			_, err := ExchangeLists(c, listsFrom(c))
			return err
		},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := comm.Run(4096, step); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
