package localize

import (
	"cmp"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/lattice"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Nodes are where an analysis finds its weights, if it interpolates them to the columns.
type Nodes struct {
	Levels     lattice.Levels
	LevelCount int // about how many of the Levels a column needs

	// NeedsAllLevels says that the Levels are numbered from 0 to LevelCount−1, and that all fields share their analyses.
	NeedsAllLevels bool

	// PerColumn is about how many nodes there are for each column.
	PerColumn float64

	grid    *grid.Grid
	lattice lattice.Lattice // nil if each column is its own node
	margin  float64         // the farthest that a node lies from a column that needs it
}

// Where the levels differ from place to place, these give the default vertical spacing and the finest one.
const levelsPerCutoff, mostLevelsPerCutoff = 8, 32

// placeNodes returns nil unless interpolating would save any local analyses.
func (l *Localizer) placeNodes() *Nodes {
	n := &Nodes{grid: l.grid, LevelCount: 1, PerColumn: 1}
	if l.WeightSpacing > 0 && l.IsLocal() {
		const sameSpacing = 1.05
		if own := lattice.GridSpacing(l.grid); own > 0 && l.WeightSpacing > sameSpacing*own {
			n.lattice = lattice.New(l.grid, l.WeightSpacing)
			n.margin = lattice.LongestSide * l.WeightSpacing
			n.PerColumn = own * own / (l.WeightSpacing * l.WeightSpacing)
		}
	}
	if n.lattice == nil && l.VerticalWeightSpacing == 0 {
		return nil
	}
	levels, areFixed := l.verticalPositions()
	if len(levels) > 0 {
		if areFixed {
			n.Levels = lattice.ChooseLevels(levels, l.VerticalWeightSpacing)
		} else {
			spacing := cmp.Or(l.VerticalWeightSpacing, l.Vertical.Cutoff/levelsPerCutoff)
			n.Levels = lattice.EvenLevels(max(spacing, l.Vertical.Cutoff/mostLevelsPerCutoff))
		}
		n.LevelCount = n.Levels.Count(levels[0], levels[len(levels)-1])
		n.NeedsAllLevels = areFixed && len(l.Kinds()) <= 2 // AnyKind, and one more
	} else {
		n.Levels = lattice.EvenLevels(l.Vertical.Cutoff / levelsPerCutoff) // for the rows of observations
	}
	if n.lattice == nil && n.LevelCount >= len(levels) {
		return nil
	}
	return n
}

// verticalPositions lists, ascending, the distinct positions of the levels of all fields that are localized vertically.
// If they are not the same everywhere, it lists those of each field's deepest column.
func (l *Localizer) verticalPositions() (positions []float64, areFixed bool) {
	areFixed = true
	for f, field := range l.grid.Fields() {
		if l.rules[f].vertical == nil {
			continue
		}
		point := 0
		if field.Levels.ByPoint != nil {
			areFixed = false
			last := lastIndex(field.Levels.ByPoint)
			point = last % field.Mesh.Len()
		}
		for level := range field.Depth() {
			if position := l.KeyOfValue(f, level, point).Vertical; position*0 == 0 {
				positions = append(positions, position)
			}
		}
	}
	slices.Sort(positions)
	return slices.Compact(positions), areFixed
}

// lastIndex returns the place of the last value that is not NaN, or 0.
func lastIndex(values []float32) int {
	last := len(values) - 1
	for last > 0 && math.IsNaN(float64(values[last])) {
		last--
	}
	return last
}

// Corners returns the nodes from which a column's weights are interpolated. Some may have no share.
func (n *Nodes) Corners(column int) [3]lattice.Corner {
	if n.lattice == nil {
		return [3]lattice.Corner{{Node: lattice.Node{int64(column)}, Share: 1}}
	}
	return n.lattice.Corners(n.grid.Position(column))
}

// Position returns where a node lies.
func (n *Nodes) Position(node lattice.Node) grid.Point {
	if n.lattice == nil {
		return n.grid.Position(int(node[0]))
	}
	return n.lattice.Position(node)
}

// FirstUses returns, for each column from first to end−1, how many nodes it needs that no column before it does.
func (n *Nodes) FirstUses(first, end int) []uint8 {
	counts, isSeen := make([]uint8, end-first), map[lattice.Node]bool{}
	for c := first; c < end; c++ {
		for _, corner := range n.Corners(c) {
			if corner.Share > 0 && !isSeen[corner.Node] {
				isSeen[corner.Node] = true
				counts[c-first]++
			}
		}
	}
	return counts
}

// A Reach tells which positions lie within the horizontal cutoff of any observation. Each thread needs its own.
type Reach struct {
	localizer *Localizer
	index     Index
	order     Order

	// The observation that last was in reach will mostly be so for the next position too.
	witness grid.Place
	surely  float64 // the chord within which the witness is in reach
}

// NewReach takes an index of IDs.
func (l *Localizer) NewReach(index Index, order Order) *Reach {
	return &Reach{localizer: l, index: index, order: order}
}

// Includes reports whether any observation is in reach of a position.
func (r *Reach) Includes(p grid.Point) bool {
	l, space := r.localizer, r.localizer.grid.Space()
	if place := space.Place(p); space.Chord(&place, &r.witness) < r.surely {
		return true
	}
	for class, index := range r.index.byClass {
		localization := l.Of(uint16(class))
		if index.Count(p, localization) == 0 {
			continue
		}
		nearest := index.AppendNearest(nil, p, 1)[0]
		r.witness = space.Place(l.set.Items[r.order.Observations[nearest]].Point)
		r.surely = 0.6 * localization.Cutoff // an arc is at most π/2 times its chord
		return true
	}
	return false
}
