package assim

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// indexes has an index of the observations of each class, since their cutoffs differ.
type indexes []*grid.Index

// candidates lists the observations that may turn out to have at most a status.
func candidates(set *obs.Set, worst obs.Status) []int32 {
	list := make([]int32, 0, len(set.Items))
	for i := range set.Items {
		if statusOf(&set.Items[i]) <= worst {
			list = append(list, int32(i))
		}
	}
	return list
}

// index indexes some observations under the given IDs.
func (a *analysis[T]) index(observations, ids []int32) (x indexes) {
	sites := make([][]grid.Site, len(a.config.Classes))
	sites[0] = make([]grid.Site, 0, len(ids))
	for k, i := range observations {
		o := &a.Observations.Items[i]
		sites[o.Class] = append(sites[o.Class], grid.Site{Point: o.Point, ID: ids[k]})
	}
	for _, class := range sites {
		x = append(x, grid.NewIndex(a.grid.Space(), class))
	}
	return x
}

func (a *analysis[T]) searches(from grid.Positions, x indexes) (searches []*grid.Search) {
	for class, index := range x {
		searches = append(searches, grid.NewSearch(from, index, a.config.localization(class)))
	}
	return searches
}

// indexCandidates indexes by their numbers the observations that tiles may have to fetch for their reach.
func (a *analysis[T]) indexCandidates() indexes {
	var all []int32
	if a.config.Filter.Method != filter.ETKF && a.config.filtersLocally() {
		all = candidates(a.Observations, obs.Used)
	}
	return a.index(all, all)
}

// inReach lists the candidates that are within the cutoff of some columns, or at home in one.
func (a *analysis[T]) inReach(x indexes, first, end int) (list []int32) {
	near := make([]bool, len(a.Observations.Items))
	for _, search := range a.searches(a.grid, x) {
		search.Mark(near, first, end)
	}
	for i, home := range a.homes {
		if near[i] || first <= int(home) && int(home) < end {
			list = append(list, int32(i))
		}
	}
	return list
}

// count returns the number of observations near the middle of each run of columns.
func (a *analysis[T]) count(x indexes, runs []int) []int32 {
	counts := make([]int32, len(runs)-1)
	for k := range counts {
		for class, index := range x {
			counts[k] += int32(index.Count(a.grid.Position((runs[k]+runs[k+1])/2), a.config.localization(class)))
		}
	}
	return counts
}

// A view is the used observations that a rank has at hand. It knows them by their keys in the sequence.
type view struct {
	table       *gain.Table
	keys        []int32
	rowOf       []int32 // by key
	index       indexes
	functionals map[int32]functional // by observation, for OI
}

// fetch gets those of some observations that are used or scored, and sets the probes of the tile.
func (a *analysis[T]) fetch(nearby []int32) (*view, error) {
	wanted := slices.DeleteFunc(slices.Clone(nearby), func(i int32) bool { return a.statuses[i] > obs.Passive })
	rows, err := a.table.Fetch(a.comm, wanted)
	if err != nil {
		return nil, err
	}
	a.placeProbes(wanted, rows)
	if a.config.Filter.Method == filter.ETKF || !a.config.filtersLocally() {
		wanted = nil
	}
	return a.view(a.table.Table, wanted, rows), nil
}

// view takes some observations and their rows in a table.
func (a *analysis[T]) view(table *gain.Table, observations, rows []int32) *view {
	v := &view{table: table, rowOf: make([]int32, len(a.acting)), keys: make([]int32, 0, len(observations))}
	used := make([]int32, 0, len(observations))
	for k, i := range observations {
		if key := a.keyOf[i]; key >= 0 {
			v.rowOf[key], v.keys, used = rows[k], append(v.keys, key), append(used, i)
		}
	}
	v.index = a.index(used, v.keys)
	return v
}
