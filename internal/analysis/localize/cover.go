package localize

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Disc covers some columns of a rank's tile. It holds no pointers, so it can be sent.
type Disc struct {
	centre grid.Point
	radius float64
	rank   int
}

// Position implements grid.Positions.
func (d Disc) Position(int) grid.Point { return d.centre }

// discsInAll is about how many discs cover the grid. With more ranks than that, each tile has one.
const discsInAll = 2048

// Cover returns the discs that cover a rank's tiles. They are widened by a margin.
func Cover(g *grid.Grid, passes []decomp.Partition, rank int, margin float64) (discs []Disc) {
	for _, tiles := range passes {
		runs := runsOf(tiles[rank], tiles[rank+1], discsInAll/(len(passes)*tiles.Parts()))
		discs = append(discs, coverRuns(g.Space(), g, runs, rank, margin)...)
	}
	return discs
}

// CoverAll returns the discs of all ranks. Every rank calls it.
func CoverAll(c comm.Comm, g *grid.Grid, passes []decomp.Partition, margin float64) ([]Disc, error) {
	return collective.Concatenate(c, Cover(g, passes, c.Rank(), margin))
}

// CoverOthers returns discs that cover the positions of the other ranks, given a count of this rank's.
// Neighbours should follow each other. Every rank calls it.
func CoverOthers(c comm.Comm, space grid.Space, positions grid.Positions, count int) ([]Disc, error) {
	if c.Size() == 1 {
		return nil, nil
	}
	const leastInDisc = 64
	runs := runsOf(0, count, min(discsInAll/c.Size(), count/leastInDisc))
	all, err := collective.Concatenate(c, coverRuns(space, positions, runs, c.Rank(), 0))
	return slices.DeleteFunc(all, func(d Disc) bool { return d.rank == c.Rank() }), err
}

// runsOf cuts the positions from first to end−1 into about a count of runs, none of them empty.
func runsOf(first, end, count int) decomp.Partition {
	runs := decomp.Even(end-first, max(count, 1))
	for k := range runs {
		runs[k] += first
	}
	return slices.Compact(runs)
}

func coverRuns(space grid.Space, positions grid.Positions, runs decomp.Partition, rank int, margin float64) (discs []Disc) {
	for k := range runs.Parts() {
		first, end := runs.Range(k)
		centre := positions.Position((first + end) / 2)
		from, chord := space.Place(centre), 0.0
		for i := first; i < end; i++ {
			to := space.Place(positions.Position(i))
			chord = max(chord, space.Chord(&from, &to))
		}
		discs = append(discs, Disc{centre: centre, radius: longestWay(space, chord) + margin, rank: rank})
	}
	return discs
}

// Within returns the IDs of an index's sites that are within a cutoff of the disc, and some just beyond.
// It also returns the rank whose disc it is.
func (d Disc) Within(index *grid.Index, cutoff float64) (ids []int32, rank int) {
	reach := grid.Localization{Cutoff: cutoff + d.radius, Taper: grid.NoTaper, Distance: grid.Chord} // never longer than its arc
	search := grid.NewSearch(d, index, reach)
	search.Patch(0, 1)
	ids, _ = search.Near(0)
	return ids, d.rank
}

// longestWay bounds the distance between two places, however a cutoff measures it, given their grid.Space.Chord.
func longestWay(space grid.Space, chord float64) float64 {
	const rounding = 1 + 1e-6
	switch {
	case !space.Plane:
		return rounding * 2 * grid.EarthRadius * math.Asin(min(chord/(2*grid.EarthRadius), 1))
	case space.Period != [2]float64{}:
		return rounding * chord * math.Pi / 2
	}
	return rounding * chord
}

// Stray returns the farthest that a used observation lies from its nearest column. It is +Inf if one has none.
func (l *Localizer) Stray(statuses []obs.Status, nearestColumns []int32) float64 {
	space, chord := l.grid.Space(), 0.0
	for i, column := range nearestColumns {
		if statuses[i] != obs.Used {
			continue
		}
		if column < 0 {
			return math.Inf(1)
		}
		from, to := space.Place(l.set.Items[i].Point), space.Place(l.grid.Position(int(column)))
		chord = max(chord, space.Chord(&from, &to))
	}
	return longestWay(space, chord)
}

// Wanted lists, for each rank, the observations that InReach may list for its tiles, and some that lie just beyond.
// The lists are in no order, and have repeats. The IDs must be the observations' own indices.
func (x Index) Wanted(discs []Disc, passes []decomp.Partition, nearestColumns []int32) [][]int32 {
	wanted := make([][]int32, passes[0].Parts())
	latest := make([]int32, len(nearestColumns)) // 1 + the rank that has wanted each last, which spares most repeats
	add := func(rank int, i int32) {
		if latest[i] != int32(rank+1) {
			latest[i] = int32(rank + 1)
			wanted[rank] = append(wanted[rank], i)
		}
	}
	for _, d := range discs {
		for class, index := range x.byClass {
			near, rank := d.Within(index, x.config.Of(uint16(class)).Cutoff+x.margin)
			for _, i := range near {
				add(rank, i)
			}
		}
	}
	for i, column := range nearestColumns {
		if column >= 0 {
			_, rank := tiling.Locate(passes, int(column))
			add(rank, int32(i))
		}
	}
	return wanted
}
