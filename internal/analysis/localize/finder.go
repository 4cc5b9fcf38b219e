package localize

import (
	"math"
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

	near    Nearby
	merged  Selection // of several classes
	kept    Selection
	capper  capper
	scratch []float64
	sorted  []uint64
}

// Nearby are the observations within the horizontal cutoff of a position.
type Nearby struct {
	Selection
	verticals []float64 // of each, if the localizer is split
}

// Clone returns a copy that outlasts the finder's next search.
func (n *Nearby) Clone() *Nearby {
	return &Nearby{Selection{IDs: slices.Clone(n.IDs), Weights: slices.Clone(n.Weights)}, slices.Clone(n.verticals)}
}

// KeepBefore leaves out the observations from an ID on. The IDs must ascend.
func (n *Nearby) KeepBefore(id int32) {
	count, _ := slices.BinarySearch(n.IDs, id)
	n.IDs, n.Weights = n.IDs[:count], n.Weights[:count]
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
func (f *Finder) Near(position int) *Nearby {
	near := &f.near
	if len(f.searches) == 1 {
		near.IDs, near.Weights = f.searches[0].Near(position)
	} else {
		near.Selection = f.merge(position)
	}
	near.verticals = near.verticals[:0]
	if l := f.localizer; l.isSplit {
		for _, id := range near.IDs {
			near.verticals = append(near.verticals, l.set.Items[f.order.Observations[id]].Vertical)
		}
	}
	return near
}

// merge searches each class in turn.
func (f *Finder) merge(position int) Selection {
	all := &f.merged
	all.Reset()
	for _, search := range f.searches {
		all.Append(search.Near(position))
	}
	if !f.inOrder {
		return *all
	}
	f.scratch = kernel.Grow(f.scratch, len(all.IDs))
	copy(f.scratch, all.Weights)
	f.sorted = f.sorted[:0]
	for k, id := range all.IDs {
		f.sorted = append(f.sorted, uint64(id)<<32|uint64(k))
	}
	slices.Sort(f.sorted)
	for k, pair := range f.sorted {
		all.IDs[k] = int32(pair >> 32)
		all.Weights[k] = f.scratch[uint32(pair)]
	}
	return *all
}

// Keep returns the nearby observations that act on the values with a key: those that the vertical
// taper, the classes and the caps leave.
func (f *Finder) Keep(near *Nearby, key Key) Selection {
	l := f.localizer
	switch {
	case f.global != nil:
		return f.global[key.Kind]
	case l.isSplit:
		return f.capper.apply(l, f.order, f.split(near, key))
	}
	return f.capper.apply(l, f.order, near.Selection)
}

// split applies the vertical taper and the classes. It runs for each level of each column, so it first drops,
// without branching, the observations that lie beyond the vertical cutoff.
func (f *Finder) split(near *Nearby, key Key) Selection {
	l, n := f.localizer, len(near.IDs)
	ids, weights := slices.Grow(f.kept.IDs[:0], n)[:n], slices.Grow(f.kept.Weights[:0], n)[:n]
	f.scratch = kernel.Grow(f.scratch, n)
	distances, beyond, count := f.scratch, 1.001*l.Vertical.Cutoff, 0
	for k, vertical := range near.verticals[:n] {
		distance := math.Abs(vertical - key.Vertical)
		ids[count], weights[count], distances[count] = near.IDs[k], near.Weights[k], distance
		count += oneIf(!(distance > beyond)) // which NaN is not
	}
	tapers := distances[:count]
	l.Vertical.Weigh(tapers, l.Taper)

	allowsAll := l.allowsAll(key.Kind)
	count = 0
	for k, taper := range tapers {
		ids[count], weights[count] = ids[k], weights[k]*taper
		if weights[count] > 0 && (allowsAll || l.Allows(key.Kind, int(f.order.Observations[ids[count]]))) {
			count++
		}
	}
	f.kept = Selection{IDs: ids[:count], Weights: weights[:count]}
	return f.kept
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
