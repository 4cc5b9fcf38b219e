package static

import (
	"math"
	"slices"
)

// Among is H B Hᵀ of one local domain after another. Neighbouring domains share most of their observations, so it
// keeps each covariance that it has found, until its table is full. Each thread needs one of its own.
type Among struct {
	b        *Covariance
	observed []Functional
	slots    []int32 // of the domain's observations
	unknown  []int   // of one row

	slotOf map[int32]int32 // by ID
	size   int
	table  []float64 // size × size, by slots; NaN where not yet known
}

// Select moves on to a domain with some observations. Any two IDs must come in the same order in every domain.
func (a *Among) Select(b *Covariance, ids []int32, observed []Functional) {
	a.b, a.observed = b, observed
	if a.assignSlots(ids) {
		return
	}
	// With room for twice a domain's observations, the table lasts for a patch about a cutoff wide.
	a.size = max(a.size, 2*len(ids)+256)
	a.table = slices.Grow(a.table[:0], a.size*a.size)[:a.size*a.size]
	a.slotOf = make(map[int32]int32, a.size)
	a.assignSlots(ids)
}

// assignSlots reports whether the table has room for the observations.
func (a *Among) assignSlots(ids []int32) bool {
	a.slots = a.slots[:0]
	for _, id := range ids {
		slot, isKnown := a.slotOf[id]
		if !isKnown {
			if len(a.slotOf) == a.size {
				return false
			}
			slot = int32(len(a.slotOf))
			a.slotOf[id] = slot
			row := a.row(slot)
			for i := range row {
				row[i] = math.NaN()
			}
		}
		a.slots = append(a.slots, slot)
	}
	return true
}

func (a *Among) row(slot int32) []float64 { return a.table[int(slot)*a.size:][:a.size] }

// Upper sets row k of the upper triangle of share × W H B Hᵀ W, from the diagonal on. W has the observations' weights.
func (a *Among) Upper(upper []float64, k int, weights []float64, share float64) {
	row, slots := a.row(a.slots[k]), a.slots[k:]
	a.unknown = slices.Grow(a.unknown[:0], len(slots))[:len(slots)]
	count := weighKnown(upper, a.unknown, row, slots, weights[k:], share)
	for _, j := range a.unknown[:count] {
		c := a.b.Between(a.observed[k], a.observed[k+j])
		row[slots[j]] = c
		upper[j] = weights[k] * weights[k+j] * share * c
	}
}

// weighKnown sets upper where the covariances are known. It lists the other places, and returns their number.
// The loop has no branch to mispredict, and as a function of its own it keeps its variables in registers.
//
//go:noinline
func weighKnown(upper []float64, unknown []int, row []float64, slots []int32, weights []float64, share float64) (count int) {
	upper, weights = upper[:len(slots)], weights[:len(slots)]
	weight := weights[0]
	for j, slot := range slots {
		c := row[slot]
		upper[j] = weight * weights[j] * share * c
		unknown[count] = j
		isUnknown := 0
		if math.IsNaN(c) {
			isUnknown = 1
		}
		count += isUnknown
	}
	return count
}

// Variance returns that of the domain's observation k.
func (a *Among) Variance(k int) float64 { return a.b.Between(a.observed[k], a.observed[k]) }
