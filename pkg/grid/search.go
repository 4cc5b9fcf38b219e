package grid

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// PatchColumns is a good number of columns for a Search to take at once.
const PatchColumns = 16

// Positions are numbered points, such as the columns of a Grid.
type Positions interface{ Position(i int) Point }

// A Search finds the sites near each column of a patch. It asks the index once
// for the whole patch, and then sifts that short list for each column. It holds
// buffers, so each goroutine needs its own.
type Search struct {
	from  Positions
	index *Index
	weigher

	first       int
	columns     []vector
	found       []entry
	keys, spare []uint64
	candidates  []entry // in the order of their IDs
	ids         []int32
	weights     []float64
}

// NewSearch returns a search of the index from some columns.
func NewSearch(from Positions, index *Index, l Localization) *Search {
	return &Search{from: from, index: index, weigher: l.weigher(index.space)}
}

// survey finds the sites that may be near the columns from first to end−1.
func (s *Search) survey(first, end int, wanted func(id int32) bool) {
	s.first = first
	s.columns = s.columns[:0]
	s.found = s.found[:0]
	var centre vector
	for c := first; c < end; c++ {
		v := s.index.space.vector(s.from.Position(c))
		s.columns = append(s.columns, v)
		for k := range v {
			centre[k] += v[k] / float64(end-first)
		}
	}
	radius := 0.0
	for i := range s.columns {
		radius = max(radius, s.columns[i].squaredDistance(&centre))
	}
	radius = (math.Sqrt(radius) + math.Sqrt(s.reach)) * (1 + 1e-6)
	reach := radius * radius
	s.index.visit(0, &centre, reach, func(entries []entry, inside bool) {
		for i := range entries {
			e := &entries[i]
			if wanted != nil && !wanted(e.id) {
				continue
			}
			if inside || s.index.space.squaredDistance(&e.at, &centre) <= reach {
				s.found = append(s.found, *e)
			}
		}
	})
}

// Mark sets near[ID] for each site within the cutoff of a column from first to end−1.
func (s *Search) Mark(near []bool, first, end int) {
	for ; first < end; first += 4 * PatchColumns {
		s.survey(first, min(first+4*PatchColumns, end), func(id int32) bool { return !near[id] })
		for i := range s.found {
			e := &s.found[i]
			isInReach := func(column vector) bool { return s.index.space.squaredDistance(&e.at, &column) <= s.reach }
			near[e.id] = slices.ContainsFunc(s.columns, isInReach)
		}
	}
}

// Patch prepares Near for the columns from first to end−1.
func (s *Search) Patch(first, end int) {
	s.survey(first, end, nil)
	s.sortFound()
	if n := kernel.Pad(len(s.candidates)); n > len(s.ids) {
		s.ids, s.weights = make([]int32, 2*n), kernel.Aligned(2*n)
	}
}

// sortFound orders the candidates by ID, with a radix sort.
func (s *Search) sortFound() {
	keys, largest := s.keys[:0], int32(0)
	for i := range s.found {
		keys = append(keys, uint64(s.found[i].id)<<32|uint64(i))
		largest = max(largest, s.found[i].id)
	}
	spare := slices.Grow(s.spare[:0], len(keys))[:len(keys)]
	for shift := 32; largest > 0; shift, largest = shift+8, largest>>8 {
		var starts [257]int32
		for _, key := range keys {
			starts[int(uint8(key>>shift))+1]++
		}
		for digit := 1; digit < len(starts); digit++ {
			starts[digit] += starts[digit-1]
		}
		for _, key := range keys {
			at := &starts[uint8(key>>shift)]
			spare[*at] = key
			*at++
		}
		keys, spare = spare, keys
	}
	s.keys, s.spare = keys, spare
	s.candidates = s.candidates[:0]
	for _, key := range keys {
		s.candidates = append(s.candidates, s.found[uint32(key)])
	}
}

// Near returns the IDs of the sites within the cutoff of a column of the patch,
// in ascending order, and the square root of each one's taper. The next call
// overwrites them.
func (s *Search) Near(column int) (ids []int32, weights []float64) {
	at, reach, n := s.columns[column-s.first], s.reach, 0
	ids, weights = s.ids, s.weights
	periodic := s.index.space.isPeriodic()
	for i := range s.candidates {
		e := &s.candidates[i]
		square := e.at.squaredDistance(&at)
		if periodic {
			square = s.index.space.squaredDistance(&e.at, &at)
		}
		ids[n], weights[n] = e.id, square
		n += oneIf(square <= reach)
	}
	s.weigh(weights[:n])
	return ids[:n], weights[:n]
}
