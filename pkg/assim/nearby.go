package assim

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// indexes has an index of the observations of each class, since their cutoffs differ.
type indexes []*grid.Index

// candidates lists the observations that may be used.
func candidates(set *obs.Set) []int32 {
	list := make([]int32, 0, len(set.Items))
	for i := range set.Items {
		if statusOf(&set.Items[i]) == obs.Used {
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

func (a *analysis[T]) searches(x indexes) (searches []*grid.Search) {
	for class, index := range x {
		searches = append(searches, grid.NewSearch(a.grid, index, a.config.localization(class)))
	}
	return searches
}

// inReach lists the candidates that are within the cutoff of some columns.
func (a *analysis[T]) inReach(x indexes, first, end int) (list []int32) {
	near := make([]bool, len(a.Observations.Items))
	for _, search := range a.searches(x) {
		search.Mark(near, first, end)
	}
	for i, is := range near {
		if is {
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

// fetch gets those of some observations that are used, and indexes them by their rows of the table.
func (a *analysis[T]) fetch(nearby []int32) (indexes, error) {
	used := slices.DeleteFunc(slices.Clone(nearby), func(i int32) bool { return a.statuses[i] != obs.Used })
	rows, err := a.table.Fetch(a.comm, used)
	if err != nil {
		return nil, err
	}
	return a.useRows(used, rows), nil
}

// useRows notes the rows of the table, which ascend, that some observations have.
func (a *analysis[T]) useRows(observations, rows []int32) indexes {
	if len(rows) > 0 {
		a.observationIn = make([]int32, rows[len(rows)-1]+1)
	}
	for k, row := range rows {
		a.observationIn[row] = observations[k]
	}
	return a.index(observations, rows)
}
