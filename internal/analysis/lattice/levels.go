package lattice

import (
	"math"
	"slices"
)

// Levels are the nodes in the vertical, on the scale of the vertical localization.
type Levels struct {
	chosen []float64 // ascending; nil for the nodes of the axis
	axis   axis
}

// EvenLevels returns nodes at each multiple of a spacing. They serve levels that differ from place to place.
func EvenLevels(spacing float64) Levels { return Levels{axis: axis{spacing: spacing}} }

// ChooseLevels takes as nodes the first and the last of some levels, which ascend, and between them levels that lie
// as nearly a spacing apart as they can. Where the levels are farther apart than that, each is a node.
func ChooseLevels(levels []float64, spacing float64) Levels {
	chosen := []float64{levels[0]}
	for k := 1; k < len(levels); k++ {
		wanted := chosen[len(chosen)-1] + spacing
		if k == len(levels)-1 || levels[k+1]-wanted >= wanted-levels[k] {
			chosen = append(chosen, levels[k])
		}
	}
	return Levels{chosen: chosen}
}

// Count returns about how many nodes span the positions from low to high.
func (l Levels) Count(low, high float64) int {
	first, _ := l.Locate(low)
	last, fraction := l.Locate(high)
	return int(last-first) + 1 + int(math.Ceil(fraction))
}

// Locate returns the node at or before a position, and the share of the next node in the interpolation to it.
// Beyond the last node or before the first, that node has the whole share.
func (l Levels) Locate(position float64) (node int64, next float64) {
	if l.chosen == nil {
		return l.axis.locate(position)
	}
	after, isNode := slices.BinarySearch(l.chosen, position)
	switch {
	case isNode || after == 0:
		return int64(after), 0
	case after == len(l.chosen):
		return int64(after - 1), 0
	}
	return int64(after - 1), (position - l.chosen[after-1]) / (l.chosen[after] - l.chosen[after-1])
}

// Position returns the position of a node.
func (l Levels) Position(node int64) float64 {
	if l.chosen == nil {
		return l.axis.position(node)
	}
	return l.chosen[node]
}
