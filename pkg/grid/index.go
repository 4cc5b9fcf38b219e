package grid

import (
	"iter"
	"math"
	"slices"
)

// A Site is a numbered position, such as an observation's.
type Site struct {
	Point
	ID int32
}

type entry struct {
	at vector
	id int32
}

const leafSize = 24

// A node is a box around some consecutive entries. Its first child follows it.
type node struct {
	low, high  vector
	first, end int32
	second     int32 // the other child; 0 in a leaf
}

// An Index is a k-d tree of sites. It does not change, so goroutines may share it.
type Index struct {
	space   Space
	entries []entry
	nodes   []node
}

// NewIndex returns an index of the sites.
func NewIndex(space Space, sites []Site) *Index {
	x := &Index{space: space, entries: make([]entry, len(sites))}
	for i, s := range sites {
		x.entries[i] = entry{space.vector(s.Point), s.ID}
	}
	if len(sites) > 0 {
		x.build(0, int32(len(sites)))
	}
	return x
}

// build halves the longest side of each box.
func (x *Index) build(first, end int32) {
	entries := x.entries[first:end]
	n := node{low: entries[0].at, high: entries[0].at, first: first, end: end}
	for i := range entries {
		for k, v := range &entries[i].at {
			if v < n.low[k] {
				n.low[k] = v
			} else if v > n.high[k] {
				n.high[k] = v
			}
		}
	}
	axis := 0
	for k := range n.low {
		if n.high[k]-n.low[k] > n.high[axis]-n.low[axis] {
			axis = k
		}
	}
	self := len(x.nodes)
	x.nodes = append(x.nodes, n)
	if len(entries) <= leafSize || n.high[axis]-n.low[axis] <= 1e-12*math.Abs(n.high[axis])+1e-100 {
		return
	}
	middle, below := (n.low[axis]+n.high[axis])/2, first
	for i := first; i < end; i++ {
		if x.entries[i].at[axis] < middle {
			x.entries[i], x.entries[below] = x.entries[below], x.entries[i]
			below++
		}
	}
	x.build(first, below)
	x.nodes[self].second = int32(len(x.nodes))
	x.build(below, end)
}

// bounds returns the least and the most that the squared distance to a point in a box can be.
func (x *Index) bounds(n *node, centre *vector) (nearest, farthest float64) {
	for k, c := range centre {
		gap, span := n.low[k]-c, c-n.high[k]
		if gap < span {
			gap, span = span, gap
		}
		if k < 2 && x.space.Period[k] > 0 {
			gap = min(gap, x.space.Period[k]+span)
		}
		if gap > 0 {
			nearest += gap * gap
		}
		farthest += span * span
	}
	return nearest, farthest
}

// A neighbour is a site and its squared distance.
type neighbour struct {
	square float64
	id     int32
	place  int32 // among the entries
}

// AppendNearest appends the IDs of the sites nearest to p, in order, up to a count of them.
func (x *Index) AppendNearest(ids []int32, p Point, count int) []int32 {
	if len(x.nodes) == 0 || count == 0 {
		return ids
	}
	var buffer [64]neighbour
	centre := x.space.vector(p)
	for _, n := range x.nearest(slices.Grow(buffer[:0], count)[:0:count], &centre) {
		ids = append(ids, n.id)
	}
	return ids
}

// nearest fills the capacity of found with the nearest sites, in order.
func (x *Index) nearest(found []neighbour, centre *vector) []neighbour {
	return x.nearestBelow(0, found, centre)
}

// outwards yields what nearest finds, but seeks the others only if the first does not suffice.
func (x *Index) outwards(centre *vector, buffer []neighbour) iter.Seq[neighbour] {
	return func(yield func(neighbour) bool) {
		if !yield(x.nearest(buffer[:0:1], centre)[0]) {
			return
		}
		for _, n := range x.nearest(buffer, centre)[1:] {
			if !yield(n) {
				return
			}
		}
	}
}

func (x *Index) nearestBelow(at int32, found []neighbour, centre *vector) []neighbour {
	n := &x.nodes[at]
	if n.second == 0 {
		periodic := x.space.isPeriodic()
		for k := n.first; k < n.end; k++ {
			e := &x.entries[k]
			square := e.at.squaredDistance(centre)
			if periodic {
				square = x.space.squaredDistance(&e.at, centre)
			}
			if admits(found, square) {
				found = insert(found, neighbour{square: square, id: e.id, place: k})
			}
		}
		return found
	}
	first, second := at+1, n.second
	near, _ := x.bounds(&x.nodes[first], centre)
	far, _ := x.bounds(&x.nodes[second], centre)
	if far < near {
		first, second, far = second, first, near
	}
	found = x.nearestBelow(first, found, centre)
	if admits(found, far) {
		found = x.nearestBelow(second, found, centre)
	}
	return found
}

// admits reports whether a site at a squared distance belongs among the nearest, which fill the capacity of found.
func admits(found []neighbour, square float64) bool {
	return len(found) < cap(found) || square < found[len(found)-1].square
}

// insert puts an admitted neighbour in its order, after those that are equally near.
func insert(found []neighbour, n neighbour) []neighbour {
	found = found[:min(len(found)+1, cap(found))]
	i := len(found) - 1
	for ; i > 0 && n.square < found[i-1].square; i-- {
		found[i] = found[i-1]
	}
	found[i] = n
	return found
}

// visit passes on runs of entries that include all within the squared distance
// of a centre, and says of each run whether all of it is.
func (x *Index) visit(at int32, centre *vector, reach float64, run func(entries []entry, inside bool)) {
	if len(x.nodes) == 0 {
		return
	}
	n := &x.nodes[at]
	nearest, farthest := x.bounds(n, centre)
	switch {
	case nearest > reach:
	case farthest <= reach || n.second == 0:
		run(x.entries[n.first:n.end], farthest <= reach)
	default:
		x.visit(at+1, centre, reach, run)
		x.visit(n.second, centre, reach, run)
	}
}

// Count returns the number of sites within the cutoff of p.
func (x *Index) Count(p Point, l Localization) (count int) {
	centre, reach := x.space.vector(p), l.reach(x.space)
	x.visit(0, &centre, reach, func(entries []entry, inside bool) {
		if inside {
			count += len(entries)
			return
		}
		for i := range entries {
			count += oneIf(x.space.squaredDistance(&entries[i].at, &centre) <= reach)
		}
	})
	return count
}

// AppendWithin appends the IDs of the sites that Count counts, in no order.
func (x *Index) AppendWithin(ids []int32, p Point, l Localization) []int32 {
	centre, reach := x.space.vector(p), l.reach(x.space)
	x.visit(0, &centre, reach, func(entries []entry, inside bool) {
		for i := range entries {
			if inside || x.space.squaredDistance(&entries[i].at, &centre) <= reach {
				ids = append(ids, entries[i].id)
			}
		}
	})
	return ids
}

// oneIf compiles to an instruction with no branch to mispredict.
func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
