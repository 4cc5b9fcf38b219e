package localize

import (
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An Index finds observations by their position. It keeps each class apart, since their cutoffs differ.
type Index struct {
	config  Config
	margin  float64 // by which a node may lie nearer to an observation than its column does
	byClass []*grid.Index
}

// Index indexes some observations. A search returns the ID that is given for each.
func (l *Localizer) Index(observations, ids []int32) Index {
	sites := make([][]grid.Site, len(l.Classes))
	sites[0] = make([]grid.Site, 0, len(ids))
	for k, i := range observations {
		o := &l.set.Items[i]
		sites[o.Class] = append(sites[o.Class], grid.Site{Point: o.Point, ID: ids[k]})
	}
	x := Index{config: l.Config}
	if l.Nodes != nil {
		x.margin = l.Nodes.margin
	}
	for _, class := range sites {
		x.byClass = append(x.byClass, grid.NewIndex(l.grid.Space(), class))
	}
	return x
}

// Searches returns a search of each class from some positions. Unless it is nil, change alters the class's localization.
func (x Index) Searches(from grid.Positions, change func(*grid.Localization)) []*grid.Search {
	searches := make([]*grid.Search, len(x.byClass))
	for class, index := range x.byClass {
		l := x.config.Of(uint16(class))
		if change != nil {
			change(&l)
		}
		searches[class] = grid.NewSearch(from, index, l)
	}
	return searches
}

// InReach lists the observations that the columns from first to end−1 need: those within the cutoff of a column
// or of its nodes, and those whose nearest column is one of them. The IDs must be the observations' own numbers.
func (x Index) InReach(g *grid.Grid, nearestColumns []int32, first, end int) (list []int32) {
	isNear := make([]bool, len(nearestColumns))
	x.Mark(isNear, g, first, end)
	for i, column := range nearestColumns {
		if isNear[i] || first <= int(column) && int(column) < end {
			list = append(list, int32(i))
		}
	}
	return list
}

// Mark sets near[ID] for each observation within its cutoff of a position from first to end−1, or of its nodes.
func (x Index) Mark(near []bool, from grid.Positions, first, end int) {
	for _, search := range x.Searches(from, func(l *grid.Localization) { l.Cutoff += x.margin }) {
		search.Mark(near, first, end)
	}
}

// Count returns the number of observations near the middle of each run of positions.
func (x Index) Count(from grid.Positions, runs decomp.Partition) []int32 {
	counts := make([]int32, runs.Parts())
	for k := range counts {
		middle := from.Position((runs[k] + runs[k+1]) / 2)
		for class, index := range x.byClass {
			counts[k] += int32(index.Count(middle, x.config.Of(uint16(class))))
		}
	}
	return counts
}

// Stations are some observations of a set, as the positions of a search.
type Stations struct {
	Set          *obs.Set
	Observations []int32
}

// Position implements grid.Positions.
func (s Stations) Position(k int) grid.Point { return s.Set.Items[s.Observations[k]].Point }
