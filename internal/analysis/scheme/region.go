package scheme

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A region is one rank's part in the serial update in observation space: the batches of one part of the grid, in
// order. A batch waits only for the earlier observations within its reach. So the result is that of taking one
// batch at a time, while those that lie far apart go together.
type region struct {
	team    collective.Team
	problem *Problem
	owned   *obsspace.Owned
	batches decomp.Partition // of the IDs

	own     []int32        // this rank's batches, in order
	count   int            // of their observations, which lead the halo in input order
	halo    *obsspace.Halo // those, and the other regions' observations in their reach
	relay   *relay
	finders []*localize.Finder // of each thread
	rows    [][]int32          // a buffer of each thread

	depths   []int32 // by ID: the longest chain of batches that ends there, or 0 until it is assimilated
	chain    chain
	failure  error
	isSpoilt bool // by a failure here or on another rank, after which rows may be posted unassimilated

	waiting, ready, spare []*batch
}

// A batch is one that waits, with the earlier observations that act on each of its own.
type batch struct {
	number  int
	earlier localize.Selection
	ends    []int // of each observation's part of earlier
	done    int   // how many of earlier are known to be assimilated
	depth   int32
	tapers  []float64
}

// A chain sums up how the batches wait for each other. It holds no pointers, so it can be sent.
type chain struct{ Longest, Links, Observations int }

// A rank looks ahead by so many batches, or links to earlier observations.
const lookAhead, mostLinks = 512, 1 << 20

// gather gets this rank's batches from their owners, given the rank of each batch.
func (r *region) gather(order localize.Order, rankOf []int) error {
	team, p, batches := r.team, r.problem, r.batches
	r.depths = make([]int32, len(order.Observations))
	var held []int32
	for b, rank := range rankOf {
		if rank == team.Rank() {
			r.own = append(r.own, int32(b))
			held = append(held, order.Observations[batches[b]:batches[b+1]]...)
		}
	}
	r.count = len(held)
	r.chain.Observations = r.count
	isNear := r.markNear(order, held)
	slices.Sort(held)

	wanted := make([][]int32, team.Size())
	for id, near := range isNear {
		if near && rankOf[batches.Owner(id)] != team.Rank() {
			rank := rankOf[batches.Owner(id)]
			held = append(held, order.Observations[id])
			wanted[rank] = append(wanted[rank], int32(r.owned.Number(int(order.Observations[id]))))
		}
	}
	table, err := r.owned.Copy(team, held[:r.count], len(held)-r.count) // the others come through the relay
	if err != nil {
		return err
	}
	r.halo = obsspace.NewHalo(table, order, held, localize.Sequence(len(held)))
	index, stations := r.halo.Index(p.Localizer), localize.Stations{Set: p.Set, Observations: order.Observations}
	for range team.Threads {
		r.finders = append(r.finders, p.Localizer.NewFinder(stations, index, order, true))
	}
	r.rows = make([][]int32, team.Threads)
	r.relay, err = newRelay(team, 2+table.Width(), wanted) // a depth, whether the row is spoilt, and the row
	return err
}

// cut returns the rank of each batch. If all ranks know all batches, each takes an equal run of them along the
// grid's curve. Otherwise each takes those in its tiles.
func (r *region) cut(order localize.Order, passes []decomp.Partition) []int {
	column := func(b int32) int32 { return r.problem.Columns[order.Observations[r.batches[b]]] }
	rankOf := make([]int, r.batches.Parts())
	if !r.owned.IsWhole() {
		for b := range rankOf {
			_, rankOf[b] = tiling.Locate(passes, int(column(int32(b))))
		}
		return rankOf
	}
	alongCurve := localize.Sequence(r.batches.Parts())
	slices.SortStableFunc(alongCurve, func(a, b int32) int { return cmp.Compare(column(a), column(b)) })
	sizes := make([]float64, len(alongCurve))
	for k, b := range alongCurve {
		sizes[k] = float64(r.batches.Size(int(b)))
	}
	regions := decomp.Weighted(sizes, r.team.Size())
	for k, b := range alongCurve {
		rankOf[b] = regions.Owner(k)
	}
	return rankOf
}

// markNear says of each ID whether it is in reach of some observations. If those are all, it marks none.
func (r *region) markNear(order localize.Order, observations []int32) []bool {
	isNear := make([]bool, len(order.Observations))
	if len(observations) < len(isNear) {
		alongCurve := slices.Clone(observations) // so that a patch of them lies close together
		slices.SortFunc(alongCurve, func(i, j int32) int { return cmp.Compare(r.problem.Columns[i], r.problem.Columns[j]) })
		index := r.problem.Localizer.Index(order.Observations, localize.Sequence(len(isNear)))
		index.Mark(isNear, localize.Stations{Set: r.problem.Set, Observations: alongCurve}, 0, len(alongCurve))
	}
	return isNear
}

// assimilate takes all batches, and returns their rows to their owners. It returns the chain of all ranks.
func (r *region) assimilate() (chain, error) {
	for next := 0; next < len(r.own) || len(r.waiting) > 0 || r.relay.isOpen(); {
		next += r.admit(r.own[next:])
		for r.assimilateReady() {
		}
		if err := r.relay.round(r.receive); err != nil {
			return chain{}, err
		}
	}
	if err := r.team.Agree(r.failure); err != nil {
		return chain{}, err
	}
	if err := r.owned.Return(r.team, r.halo.Observations[:r.count], r.halo.Table); err != nil {
		return chain{}, err
	}
	return collective.Reduce(r.team, r.chain, func(a, b chain) chain {
		return chain{max(a.Longest, b.Longest), a.Links + b.Links, a.Observations + b.Observations}
	})
}

// number returns that of an observation among all, by which the ranks name it to each other.
func (r *region) number(id int32) int32 {
	return int32(r.owned.Number(int(r.halo.Order.Observations[id])))
}

func (r *region) row(id int32) []float64 { return r.halo.Table.Rows(r.halo.Row(id), r.halo.Row(id)+1) }

func (r *region) receive(number int32, record []float64) {
	id := r.halo.Order.IDs[r.owned.Find(int(number))]
	r.depths[id] = int32(record[0])
	r.isSpoilt = r.isSpoilt || record[1] != 0
	copy(r.row(id), record[2:])
}

// admit finds the links of the first of some batches, and returns how many batches it took.
func (r *region) admit(numbers []int32) (taken int) {
	links := 0
	for _, b := range r.waiting {
		links += len(b.earlier.IDs)
	}
	for taken < len(numbers) && (len(r.waiting) == 0 || len(r.waiting) < lookAhead && links < mostLinks) {
		first := len(r.waiting)
		for size := 0; size < 64 && taken < len(numbers); taken++ {
			r.waiting = append(r.waiting, r.newBatch(int(numbers[taken])))
			size += r.batches.Size(int(numbers[taken]))
		}
		admitted := r.waiting[first:]
		_ = parallel.For(r.team.Threads, len(admitted), func(thread, k int) error {
			r.link(r.finders[thread], admitted[k])
			return nil
		})
		for _, b := range admitted {
			links += len(b.earlier.IDs)
		}
	}
	return taken
}

// newBatch reuses the buffers of one that is done, if there is one.
func (r *region) newBatch(number int) *batch {
	last := len(r.spare) - 1
	if last < 0 {
		return &batch{number: number}
	}
	b := r.spare[last]
	r.spare = r.spare[:last]
	b.earlier.Reset()
	*b = batch{number: number, earlier: b.earlier, ends: b.ends[:0], tapers: b.tapers}
	return b
}

// link finds the earlier observations that act on each of a batch.
func (r *region) link(finder *localize.Finder, b *batch) {
	first, end := r.batches.Range(b.number)
	finder.Patch(first, end)
	for id := first; id < end; id++ {
		near := finder.Near(id)
		near.KeepBefore(int32(first))
		kept := finder.Keep(near, r.problem.Localizer.KeyOfObservation(int(r.halo.Order.Observations[id])))
		b.earlier.Append(kept.IDs, kept.Weights)
		b.ends = append(b.ends, len(b.earlier.IDs))
	}
}

// isReady reports whether all earlier observations of a batch are assimilated.
func (r *region) isReady(b *batch) bool {
	for ; b.done < len(b.earlier.IDs); b.done++ {
		depth := r.depths[b.earlier.IDs[b.done]]
		if depth == 0 {
			return false
		}
		b.depth = max(b.depth, depth)
	}
	return true
}

// assimilateReady takes the batches that wait for nothing, and reports whether there were any.
// After a failure it only goes through the motions, so that no rank hangs.
func (r *region) assimilateReady() bool {
	r.ready = r.ready[:0]
	r.waiting = slices.DeleteFunc(r.waiting, func(b *batch) bool {
		isReady := r.isReady(b)
		if isReady {
			r.ready = append(r.ready, b)
		}
		return isReady
	})
	if !r.isSpoilt {
		r.failure = r.team.For(len(r.ready), func(thread, k int) error { return r.assimilateBatch(thread, r.ready[k]) })
		r.isSpoilt = r.failure != nil
	}
	spoilt := 0.0
	if r.isSpoilt {
		spoilt = 1
	}
	for _, b := range r.ready {
		r.chain.Longest = max(r.chain.Longest, int(b.depth)+1)
		r.chain.Links += len(b.earlier.IDs)
		for id := int32(r.batches[b.number]); int(id) < r.batches[b.number+1]; id++ {
			r.depths[id] = b.depth + 1
			r.relay.post(r.number(id), []float64{float64(r.depths[id]), spoilt}, r.row(id))
		}
	}
	r.spare = append(r.spare, r.ready...)
	return len(r.ready) > 0
}

func (r *region) assimilateBatch(thread int, b *batch) error {
	first, end := r.batches.Range(b.number)
	f, observations := r.problem.Workspace.Filters[thread], r.halo.Order.Observations[first:end]
	rows, from := &r.rows[thread], 0
	for k, to := range b.ends {
		if err := f.UpdateObservation(r.halo.Row(int32(first+k)), r.halo.Local(b.earlier.Slice(from, to), rows)); err != nil {
			return fmt.Errorf("at observation %d: %w", r.number(int32(first))+1, err)
		}
		from = to
	}

	*rows = (*rows)[:0]
	for id := first; id < end; id++ {
		*rows = append(*rows, int32(r.halo.Row(int32(id))))
	}
	own := filter.LocalObs{Table: r.halo.Table, Index: *rows}
	if l := r.problem.Localizer; r.problem.Filter.Method.Traits().Batches {
		own.Weight = slices.Repeat([]float64{1}, end-first)
		b.tapers = l.TapersAmong(b.tapers, observations, l.Of(r.problem.Set.Items[observations[0]].Class))
	}
	if err := f.Assimilate(own, int(r.number(int32(first))), b.tapers); err != nil {
		return fmt.Errorf("at observation %d: %w", r.number(int32(first))+1, err)
	}
	return nil
}
