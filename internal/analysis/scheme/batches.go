package scheme

import (
	"cmp"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// formBatches starts each batch with the first observation that is left, its leader. It adds those of the leader's
// class within half the cutoff, in order, until the batch is full. It returns the observations batch by batch.
// Every rank calls it.
func formBatches(c comm.Comm, p *Problem, view *obsspace.View, queue obsspace.Queue, passes []decomp.Partition,
) (ordered []int32, batches decomp.Partition, err error) {
	b := newBatcher(p, view, queue)
	own, wanted := b.divide(c, passes)
	if b.relay, err = newRelay(c, 1, wanted); err != nil {
		return nil, nil, err
	}
	for len(own) > 0 || b.relay.isOpen() {
		own = b.settleSome(own)
		if err := b.relay.round(b.receive); err != nil {
			return nil, nil, err
		}
	}
	ordered, batches = b.batches()
	return ordered, batches, nil
}

// A batcher finds the leaders. An observation's ID is its index in the queue. The rank with its column settles
// whether it leads, once that is known of the earlier observations that could compete with it for a member.
type batcher struct {
	*Problem
	view *obsspace.View
	obsspace.Queue
	ids []int32 // by observation

	members, rivals []*grid.Search // of each class: within half the cutoff, and within the whole
	leaders         []int32        // by ID: the earliest leader that is known to reach it, or noLeader
	isSettled       []bool         // by ID
	relay           *relay         // of the place of the last observation that each leads, or −1
}

const noLeader = math.MaxInt32

func newBatcher(p *Problem, view *obsspace.View, queue obsspace.Queue) *batcher {
	count := len(queue.Observations)
	b := &batcher{
		Problem: p, view: view, Queue: queue, ids: localize.NewOrder(queue.Observations, len(p.Set.Items)).IDs,
		leaders: slices.Repeat([]int32{noLeader}, count), isSettled: make([]bool, count),
	}
	index := p.Localizer.Index(queue.Observations, localize.Sequence(count))
	within := func(share float64) []*grid.Search {
		return index.Searches(localize.Stations{Set: p.Set, Observations: queue.Observations}, func(l *grid.Localization) {
			l.Cutoff *= share
			l.Taper = grid.NoTaper
		})
	}
	const rounding = 1e-6
	b.members, b.rivals = within(0.5), within(1+rounding)
	return b
}

// divide returns the IDs that this rank settles, and the numbers of those that each other rank does.
func (b *batcher) divide(c comm.Comm, passes []decomp.Partition) (own []int32, others [][]int32) {
	others = make([][]int32, c.Size())
	for id, i := range b.Observations {
		rank := c.Rank()
		if !b.view.IsWhole() {
			_, rank = tiling.Locate(passes, int(b.Columns[i]))
		}
		if rank == c.Rank() {
			own = append(own, int32(id))
		} else {
			others[rank] = append(others[rank], int32(b.view.Number(int(i))))
		}
	}
	return own, others
}

// mostWaiting is how many observations a rank looks ahead.
const mostWaiting = 256

// settleSome settles what it can of some IDs, which ascend, and returns the others.
func (b *batcher) settleSome(ids []int32) []int32 {
	var waiting []int32
	for ; len(ids) > 0 && len(waiting) < mostWaiting; ids = ids[1:] {
		id := ids[0]
		switch {
		case b.leaders[id] != noLeader:
			b.settle(id, -1)
		case b.relay.isOpen() && b.hasRival(id):
			waiting = append(waiting, id)
		default:
			b.settle(id, b.lastMember(id))
		}
	}
	return append(waiting, ids...)
}

func (b *batcher) search(searches []*grid.Search, id int32) []int32 {
	search := searches[b.Set.Items[b.Observations[id]].Class]
	search.Patch(int(id), int(id)+1)
	near, _ := search.Near(int(id))
	return near
}

// hasRival reports whether an earlier observation nearby may still become a leader.
func (b *batcher) hasRival(id int32) bool {
	return slices.ContainsFunc(b.search(b.rivals, id), func(k int32) bool {
		return k < id && !b.isSettled[k] && b.leaders[k] == noLeader
	})
}

// lastMember returns the place of the last observation in the batch of a leader.
func (b *batcher) lastMember(leader int32) (place int32) {
	size := 0
	for _, k := range b.search(b.members, leader) {
		if k >= leader && b.leaders[k] == noLeader && size < b.BatchSize {
			place = b.Places[k]
			size++
		}
	}
	return place
}

// settle tells this rank and the others the place of the last observation that one of this rank's leads, or −1.
func (b *batcher) settle(id, last int32) {
	b.note(id, last)
	b.relay.post(int32(b.view.Number(int(b.Observations[id]))), []float64{float64(last)})
}

func (b *batcher) receive(number int32, record []float64) {
	b.note(b.ids[b.view.Find(int(number))], int32(record[0]))
}

// note takes in what is settled. Each observation that a leader reaches is in its batch, or in an earlier one.
func (b *batcher) note(id, last int32) {
	b.isSettled[id] = true
	if last < 0 {
		return
	}
	for _, k := range b.search(b.members, id) {
		if k >= id && b.Places[k] <= last {
			b.leaders[k] = min(b.leaders[k], id)
		}
	}
}

// batches sorts the observations by their leaders. One whose leader is not in the view stays alone,
// which does no harm, since it lies too far away to act on this rank's batches or columns.
func (b *batcher) batches() (ordered []int32, batches decomp.Partition) {
	leader := func(id int32) int32 { return min(b.leaders[id], id) }
	ids := localize.Sequence(len(b.Observations))
	slices.SortFunc(ids, func(j, k int32) int { return cmp.Or(cmp.Compare(leader(j), leader(k)), cmp.Compare(j, k)) })
	for k, id := range ids {
		if leader(id) == id {
			batches = append(batches, k)
		}
		ordered = append(ordered, b.Observations[id])
	}
	return ordered, append(batches, len(ordered))
}
