package grid

import "slices"

// A Cluster is a compact run of the sites of an Index, in the order of Index.Order.
type Cluster struct {
	First, End int
	Centre     Point
	box        *node
}

// Order returns the IDs of the sites in the index's own order, in which neighbours mostly lie together.
func (x *Index) Order() []int32 {
	ids := make([]int32, len(x.entries))
	for k := range ids {
		ids[k] = x.entries[k].id
	}
	return ids
}

// Clusters cuts the index's order into compact runs of at most size sites.
func (x *Index) Clusters(size int) (clusters []Cluster) {
	done := 0
	for k := range x.nodes { // a node comes before those within it
		n := &x.nodes[k]
		first, end := int(n.first), int(n.end)
		if first < done || end-first > size && n.second != 0 {
			continue
		}
		for ; first < end; first += size {
			clusters = append(clusters, Cluster{First: first, End: min(first+size, end), Centre: x.centre(n), box: n})
		}
		done = end
	}
	return clusters
}

func (x *Index) centre(n *node) Point {
	middle := vector{(n.low[0] + n.high[0]) / 2, (n.low[1] + n.high[1]) / 2, (n.low[2] + n.high[2]) / 2}
	if x.space.Plane {
		return Point{middle[0], middle[1]}
	}
	return middle.point()
}

// AppendNearestBefore appends the IDs of the sites nearest to the box around a cluster, up to a count of them,
// among those that come before the cluster.
func (x *Index) AppendNearestBefore(ids []int32, c Cluster, count int) []int32 {
	var buffer [64]neighbour
	for _, n := range x.nearestBefore(0, &c, slices.Grow(buffer[:0], count)[:0:count]) {
		ids = append(ids, n.id)
	}
	return ids
}

func (x *Index) nearestBefore(at int32, c *Cluster, found []neighbour) []neighbour {
	n := &x.nodes[at]
	if int(n.first) >= c.First || !admits(found, x.squaredGap(c.box, &n.low, &n.high)) {
		return found
	}
	if n.second != 0 { // the later child is more often the nearer
		return x.nearestBefore(at+1, c, x.nearestBefore(n.second, c, found))
	}
	for k := n.first; k < min(n.end, int32(c.First)); k++ {
		e := &x.entries[k]
		if square := x.squaredGap(c.box, &e.at, &e.at); admits(found, square) {
			found = insert(found, neighbour{square: square, id: e.id, place: k})
		}
	}
	return found
}

// squaredGap returns the squared distance between a node's box and another.
func (x *Index) squaredGap(n *node, low, high *vector) (square float64) {
	for k := range low {
		gap, span := n.low[k]-high[k], low[k]-n.high[k]
		if gap < span {
			gap, span = span, gap
		}
		if k < 2 && x.space.Period[k] > 0 {
			gap = min(gap, x.space.Period[k]+span)
		}
		if gap > 0 {
			square += float64(gap * gap)
		}
	}
	return square
}
