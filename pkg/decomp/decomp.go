package decomp

import "sort"

// A Partition cuts the items 0 … n−1 into consecutive parts, which may be
// empty. Part k holds the items from p[k] up to p[k+1]−1.
type Partition []int

// Even cuts n items into parts whose sizes differ by one at most, the larger first.
func Even(n, parts int) Partition {
	p := make(Partition, parts+1)
	for k := range p {
		p[k] = k*(n/parts) + min(k, n%parts)
	}
	return p
}

// Spread shares n items among ranks, given the number of each rank's node. Every rank gets n/P of them, and the n%P
// others go to the first rank of each node, then to the second of each, and so on. On one node Spread is Even.
func Spread(n int, nodes []int) Partition {
	ranks := len(nodes)
	turns := make([]int, ranks)  // the number of each rank within its node
	takers := make([]int, ranks) // the ranks of each turn that get one more item
	onNode := map[int]int{}
	left := n % ranks
	for r, node := range nodes {
		turns[r] = onNode[node]
		onNode[node]++
		takers[turns[r]]++
	}
	for turn := range takers {
		takers[turn] = min(takers[turn], left)
		left -= takers[turn]
	}
	p := make(Partition, ranks+1)
	for r, turn := range turns {
		p[r+1] = p[r] + n/ranks
		if takers[turn] > 0 {
			takers[turn]--
			p[r+1]++
		}
	}
	return p
}

// Weighted cuts items with the given costs, none negative, so that the costliest part costs as little as it can.
// It bisects on a limit for the cost of a part, and fills each part up to the limit.
func Weighted(costs []float64, parts int) Partition {
	before := make([]float64, len(costs)+1) // before[i] is the cost of the items before item i
	high := 0.0
	for i, c := range costs {
		before[i+1] = before[i] + c
		high = max(high, c)
	}
	if high <= 0 {
		return Even(len(costs), parts)
	}
	p := make(Partition, parts+1)
	fits := func(limit float64) bool {
		for k := range parts {
			rest := before[p[k]:]
			p[k+1] = p[k] + sort.Search(len(rest), func(i int) bool { return rest[i]-rest[0] > limit }) - 1
		}
		return p[parts] == len(costs)
	}
	low := before[len(costs)] / float64(parts)
	high = 2 * (low + high)
	for range 30 {
		middle := (low + high) / 2
		if fits(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	fits(high)
	return p
}

// Parts returns the number of parts.
func (p Partition) Parts() int { return len(p) - 1 }

// Range returns the first item of a part, and the one after its last.
func (p Partition) Range(part int) (first, end int) { return p[part], p[part+1] }

// Size returns the number of items in a part.
func (p Partition) Size(part int) int { return p[part+1] - p[part] }

// Largest returns the size of the largest part.
func (p Partition) Largest() int {
	largest := 0
	for k := range p.Parts() {
		largest = max(largest, p.Size(k))
	}
	return largest
}

// Owner returns the part that holds an item.
func (p Partition) Owner(item int) int { return sort.SearchInts(p, item+1) - 1 }
