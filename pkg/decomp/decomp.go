// Package decomp says who owns which member, report and column. It is pure
// arithmetic, so every rank reaches the same answer without a message.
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

// Weighted cuts items into parts of about equal cost. An item goes to the part
// in which the middle of its cost falls, so no part exceeds the mean by more
// than the cost of one item.
func Weighted(costs []float64, parts int) Partition {
	total := 0.0
	for _, c := range costs {
		total += c
	}
	if total <= 0 {
		return Even(len(costs), parts)
	}
	p := make(Partition, parts+1)
	item, before := 0, 0.0
	for k := 1; k < parts; k++ {
		for item < len(costs) && before+costs[item]/2 <= total*float64(k)/float64(parts) {
			before += costs[item]
			item++
		}
		p[k] = item
	}
	p[parts] = len(costs)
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
