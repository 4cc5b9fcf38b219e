package localize

import (
	"math"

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
		count := min(max(discsInAll/(len(passes)*tiles.Parts()), 1), tiles.Size(rank))
		if count == 0 {
			continue
		}
		runs := decomp.Even(tiles.Size(rank), count)
		for k := range count {
			d := discAround(g, tiles[rank]+runs[k], tiles[rank]+runs[k+1])
			d.radius += margin
			d.rank = rank
			discs = append(discs, d)
		}
	}
	return discs
}

// CoverAll returns the discs of all ranks. Every rank calls it.
func CoverAll(c comm.Comm, g *grid.Grid, passes []decomp.Partition, margin float64) ([]Disc, error) {
	return collective.Concatenate(c, Cover(g, passes, c.Rank(), margin))
}

func discAround(g *grid.Grid, first, end int) Disc {
	space, centre := g.Space(), g.Position((first+end)/2)
	from, chord := space.Place(centre), 0.0
	for c := first; c < end; c++ {
		to := space.Place(g.Position(c))
		chord = max(chord, space.Chord(&from, &to))
	}
	return Disc{centre: centre, radius: longestWay(space, chord)}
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
		widen := func(l *grid.Localization) {
			l.Cutoff += x.margin + d.radius
			l.Taper, l.Distance = grid.NoTaper, grid.Chord // a chord is never longer than its arc
		}
		for _, search := range x.Searches(d, widen) {
			search.Patch(0, 1)
			near, _ := search.Near(0)
			for _, i := range near {
				add(d.rank, i)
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
