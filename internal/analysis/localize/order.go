package localize

import "slices"

// An Order is the used observations in the order in which a filter takes them. An observation's ID is its place in it.
type Order struct {
	Observations []int32 // by ID
	IDs          []int32 // by observation; −1 for one that is not used
}

// NewOrder returns the order of some of a count of observations.
func NewOrder(used []int32, count int) Order {
	o := Order{Observations: used, IDs: slices.Repeat([]int32{-1}, count)}
	for id, i := range used {
		o.IDs[i] = int32(id)
	}
	return o
}

// Sequence returns 0, 1, … n−1.
func Sequence(n int) []int32 {
	list := make([]int32, n)
	for k := range list {
		list[k] = int32(k)
	}
	return list
}

// A Selection is some used observations, by their IDs, each with the square root of its taper.
type Selection struct {
	IDs     []int32
	Weights []float64

	// IsGlobal says that these are all that may change a kind of value. They ascend, and have weights of 1.
	IsGlobal bool
}

// Reset empties the selection, and keeps its buffers.
func (s *Selection) Reset() { *s = Selection{IDs: s.IDs[:0], Weights: s.Weights[:0]} }

// Append adds some observations.
func (s *Selection) Append(ids []int32, weights []float64) {
	s.IDs = append(s.IDs, ids...)
	s.Weights = append(s.Weights, weights...)
}

// Slice returns the observations from first to end−1, in place.
func (s Selection) Slice(first, end int) Selection {
	return Selection{IDs: s.IDs[first:end], Weights: s.Weights[first:end]}
}

// Find returns the place of an observation in the selection, or −1.
func (s Selection) Find(id int32) int {
	if !s.IsGlobal {
		return slices.Index(s.IDs, id)
	}
	if k, isFound := slices.BinarySearch(s.IDs, id); isFound {
		return k
	}
	return -1
}

// Global returns, for each kind of value, all observations that may change it. It is for an analysis without cutoffs.
func (l *Localizer) Global(order Order) map[Kind]Selection {
	selections := map[Kind]Selection{}
	for _, kind := range l.Kinds() {
		isBarred := func(id int32) bool { return !l.Allows(kind, int(order.Observations[id])) }
		ids := slices.DeleteFunc(Sequence(len(order.Observations)), isBarred)
		selections[kind] = Selection{IDs: ids, Weights: slices.Repeat([]float64{1}, len(ids)), IsGlobal: true}
	}
	return selections
}
