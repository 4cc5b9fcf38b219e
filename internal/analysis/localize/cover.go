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

// Wishes are the sites that each rank wants, by ID. The lists are in no order, and may have a few repeats.
type Wishes struct {
	ByRank [][]int32

	latest []int32 // 1 + the rank that has wanted each site last
	near   []int32
}

// NewWishes returns empty lists for some ranks, and for IDs below the number of sites.
func NewWishes(ranks, sites int) *Wishes {
	return &Wishes{ByRank: make([][]int32, ranks), latest: make([]int32, sites)}
}

func (w *Wishes) add(rank int, id int32) {
	if w.latest[id] != int32(rank+1) {
		w.latest[id] = int32(rank + 1)
		w.ByRank[rank] = append(w.ByRank[rank], id)
	}
}

// AddAround has the rank of a disc want the sites of an index within a cutoff of the disc, and some just beyond.
func (w *Wishes) AddAround(d Disc, index *grid.Index, cutoff float64) {
	reach := grid.Localization{Cutoff: cutoff + d.radius, Taper: grid.NoTaper, Distance: grid.Chord} // never longer than its arc
	w.near = index.AppendWithin(w.near[:0], d.centre, reach)
	for _, id := range w.near {
		w.add(d.rank, id)
	}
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
	wishes := NewWishes(passes[0].Parts(), len(nearestColumns))
	for _, d := range discs {
		for class, index := range x.byClass {
			wishes.AddAround(d, index, x.config.Of(uint16(class)).Cutoff+x.margin)
		}
	}
	for i, column := range nearestColumns {
		if column >= 0 {
			_, rank := tiling.Locate(passes, int(column))
			wishes.add(rank, int32(i))
		}
	}
	return wishes.ByRank
}
