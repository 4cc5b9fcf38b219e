package grid

import "math"

// A vector is a position on the unit sphere. Distances between vectors are
// chords, which know no seam and no pole.
type vector [3]float64

func (p Point) vector() vector {
	// Reducing the longitude first gives −10 and 350 the same bits.
	sinLon, cosLon := math.Sincos(math.Remainder(p.Lon, 360) * (math.Pi / 180))
	sinLat, cosLat := math.Sincos(p.Lat * (math.Pi / 180))
	return vector{cosLat * cosLon, cosLat * sinLon, sinLat}
}

// squaredDistance rounds each product, so that it has the same bits wherever it is inlined.
func (v *vector) squaredDistance(w *vector) float64 {
	x, y, z := v[0]-w[0], v[1]-w[1], v[2]-w[2]
	return float64(x*x) + float64(y*y) + float64(z*z)
}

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
	entries []entry
	nodes   []node
}

// NewIndex returns an index of the sites.
func NewIndex(sites []Site) *Index {
	x := &Index{entries: make([]entry, len(sites))}
	for i, s := range sites {
		x.entries[i] = entry{s.vector(), s.ID}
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
	if len(entries) <= leafSize || n.high[axis]-n.low[axis] < 1e-12 {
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

// visit passes on runs of entries that include all within the squared distance
// of a centre, and says of each run whether all of it is.
func (x *Index) visit(at int32, centre *vector, reach float64, run func(entries []entry, inside bool)) {
	if len(x.nodes) == 0 {
		return
	}
	n := &x.nodes[at]
	nearest, farthest := 0.0, 0.0
	for k, c := range centre {
		below, above := n.low[k]-c, c-n.high[k]
		if below < above {
			below, above = above, below
		}
		if below > 0 {
			nearest += below * below
		}
		farthest += above * above
	}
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
	centre, reach := p.vector(), l.reach()
	x.visit(0, &centre, reach, func(entries []entry, inside bool) {
		if inside {
			count += len(entries)
			return
		}
		for i := range entries {
			count += oneIf(entries[i].at.squaredDistance(&centre) <= reach)
		}
	})
	return count
}

// oneIf compiles to an instruction with no branch to mispredict.
func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
