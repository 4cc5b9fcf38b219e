package localize

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Finder finds the local observations of one position after another. Each thread needs its own.
// A selection that it returns is valid until the next call of the same method.
type Finder struct {
	localizer *Localizer
	order     Order
	searches  []*grid.Search // of each class
	inOrder   bool
	global    map[Kind]Selection // in place of any search

	near, kept Selection
	scratch    []float64
	sorted     []uint64
}

// NewFinder searches an index of IDs from some positions. It lists the observations class by class, unless inOrder is set.
func (l *Localizer) NewFinder(from grid.Positions, index Index, order Order, inOrder bool) *Finder {
	return &Finder{localizer: l, order: order, searches: index.Searches(from, nil), inOrder: inOrder}
}

// NewGlobalFinder finds the same observations everywhere: those that Global returns.
func (l *Localizer) NewGlobalFinder(selections map[Kind]Selection) *Finder {
	return &Finder{localizer: l, global: selections}
}

// Patch prepares Near for the positions from first to end−1.
func (f *Finder) Patch(first, end int) {
	for _, search := range f.searches {
		search.Patch(first, end)
	}
}

// Near returns the observations within the horizontal cutoff of a position.
func (f *Finder) Near(position int) Selection {
	if len(f.searches) == 1 {
		ids, weights := f.searches[0].Near(position)
		return Selection{IDs: ids, Weights: weights}
	}
	f.near.Reset()
	for _, search := range f.searches {
		f.near.Append(search.Near(position))
	}
	if f.inOrder {
		f.sortNear()
	}
	return f.near
}

func (f *Finder) sortNear() {
	f.scratch = kernel.Grow(f.scratch, len(f.near.IDs))
	copy(f.scratch, f.near.Weights)
	f.sorted = f.sorted[:0]
	for k, id := range f.near.IDs {
		f.sorted = append(f.sorted, uint64(id)<<32|uint64(k))
	}
	slices.Sort(f.sorted)
	for k, pair := range f.sorted {
		f.near.IDs[k] = int32(pair >> 32)
		f.near.Weights[k] = f.scratch[uint32(pair)]
	}
}

// Keep returns those of some near observations that act on the values with a key, with their vertical tapers too.
func (f *Finder) Keep(near Selection, key Key) Selection {
	l := f.localizer
	switch {
	case f.global != nil:
		return f.global[key.Kind]
	case !l.isSplit:
		return near
	}
	f.scratch = kernel.Grow(f.scratch, len(near.IDs))
	for k, id := range near.IDs {
		f.scratch[k] = l.set.Items[f.order.Observations[id]].Vertical - key.Vertical
	}
	l.Vertical.Weigh(f.scratch, l.Taper)
	f.kept.Reset()
	for k, id := range near.IDs {
		if weight := near.Weights[k] * f.scratch[k]; weight > 0 && l.Allows(key.Kind, int(f.order.Observations[id])) {
			f.kept.IDs = append(f.kept.IDs, id)
			f.kept.Weights = append(f.kept.Weights, weight)
		}
	}
	return f.kept
}
