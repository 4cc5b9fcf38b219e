package assim

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A sequence is the used observations in the order in which the filter takes
// them. An observation's key is its place in that order.
type sequence struct {
	acting  []int32          // the observation of each key
	keyOf   []int32          // each observation, or −1
	batches decomp.Partition // of the keys, for a sequential filter

	rounds  int // as in a Result
	chained bool
}

// arrange sets the sequence, the same on every rank.
func (a *analysis[T]) arrange() {
	c := &a.config
	for i, status := range a.statuses {
		if status == obs.Used {
			a.acting = append(a.acting, int32(i))
		}
	}
	if c.Shuffle && c.Filter.Method.IsSequential() {
		keyed.New(c.Seed, keyed.Shuffle, a.Cycle, 0).Shuffle(len(a.acting), func(j, k int) { a.acting[j], a.acting[k] = a.acting[k], a.acting[j] })
	}
	if c.Filter.Method == filter.Batch {
		a.formBatches()
	} else if c.Filter.Method.IsSequential() {
		a.batches = decomp.Even(len(a.acting), max(len(a.acting), 1))
	}
	a.keyOf = make([]int32, len(a.statuses))
	for i := range a.keyOf {
		a.keyOf[i] = -1
	}
	for key, i := range a.acting {
		a.keyOf[i] = int32(key)
	}
}

// formBatches starts each batch with the first observation that is left, and adds
// those of its class within half the cutoff, in order, until it is full.
func (a *analysis[T]) formBatches() {
	from, taken := observationsAt{a.Observations, a.acting}, make([]bool, len(a.acting))
	var searches []*grid.Search
	for class, index := range a.index(a.acting, upTo(len(a.acting))) {
		l := a.config.localization(class)
		l.Cutoff, l.Taper = l.Cutoff/2, grid.NoTaper
		searches = append(searches, grid.NewSearch(from, index, l))
	}
	a.acting, a.batches = make([]int32, 0, len(taken)), decomp.Partition{0}
	for first, i := range from.list {
		if taken[first] {
			continue
		}
		search, full := searches[a.Observations.Items[i].Class], len(a.acting)+a.config.BatchSize
		search.Patch(first, first+1)
		near, _ := search.Near(first)
		for _, k := range near {
			if !taken[k] && len(a.acting) < full {
				a.acting, taken[k] = append(a.acting, from.list[k]), true
			}
		}
		a.batches = append(a.batches, len(a.acting))
	}
}

// observationsAt are some observations as the positions of a search.
type observationsAt struct {
	set  *obs.Set
	list []int32
}

func (o observationsAt) Position(k int) grid.Point { return o.set.Items[o.list[k]].Point }

// upTo returns 0, 1, … n−1.
func upTo(n int) []int32 {
	list := make([]int32, n)
	for k := range list {
		list[k] = int32(k)
	}
	return list
}
