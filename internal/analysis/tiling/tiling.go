// Package tiling cuts the columns of a grid into tiles of equal cost, one for each rank, and into
// as many passes as a limit on memory calls for.
package tiling

import (
	"sort"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Budget is the memory of an analysis on one rank, in bytes.
type Budget struct {
	Limit  int64 // zero for none
	Fixed  int64 // what it takes besides its tile
	PerRow int64 // what each row of a column takes in the tile
}

// A MemoryError says that a limit is too little for any number of passes.
type MemoryError struct{ Needed int64 }

func (e *MemoryError) Error() string {
	return "the analysis needs " + fault.Count(int(e.Needed), "byte") + " of memory"
}

const (
	samplesPerTile = 512 // columns whose observations are counted, to estimate the cost of a tile
	mostSamples    = 1 << 17
	mostPasses     = 1000 // each reads and writes every member, so very many are no use
)

// Sampling cuts the columns into runs, each of which is taken to have as many observations as its middle column.
func Sampling(g *grid.Grid, ranks int) decomp.Partition {
	return decomp.Even(g.Columns(), min(g.Columns(), ranks*samplesPerTile, max(mostSamples, ranks*samplesPerTile/16)))
}

// EachAlone makes a run of each column from first to end−1.
func EachAlone(first, end int) (runs decomp.Partition) {
	for c := first; c <= end; c++ {
		runs = append(runs, c)
	}
	return runs
}

// A Cost estimates the work of a column that has some observations near it.
type Cost func(column, observations int) float64

// Costs estimates the work of each column, given the count of observations of each run. With no counts all are zero.
func Costs(g *grid.Grid, cost Cost, runs decomp.Partition, counts []int32) []float64 {
	costs := make([]float64, g.Columns())
	for k, count := range counts {
		for c, end := runs.Range(k); c < end; c++ {
			costs[c] = cost(c, int(count))
		}
	}
	return costs
}

// Plan returns the tiles of each pass. Every rank calls it, but only rank 0 needs the costs and the budget.
func Plan(c comm.Comm, g *grid.Grid, costs []float64, budget Budget) ([]decomp.Partition, error) {
	rank, ranks := c.Rank(), c.Size()
	var cuts []int
	outcome := make([]struct{ cuts, needed int64 }, 1)
	if rank == 0 {
		cuts, outcome[0].needed = cut(g, costs, ranks, budget)
		outcome[0].cuts = int64(len(cuts))
	}
	if err := collective.Broadcast(c, 0, outcome); err != nil {
		return nil, err
	}
	if outcome[0].cuts == 0 {
		return nil, &MemoryError{Needed: outcome[0].needed}
	}
	if rank != 0 {
		cuts = make([]int, outcome[0].cuts)
	}
	return inPasses(cuts, ranks), collective.Broadcast(c, 0, cuts)
}

// Cut is Plan for any number of ranks, in one process and with the costs known.
func Cut(g *grid.Grid, costs []float64, ranks int, budget Budget) ([]decomp.Partition, error) {
	cuts, needed := cut(g, costs, ranks, budget)
	if cuts == nil {
		return nil, &MemoryError{Needed: needed}
	}
	return inPasses(cuts, ranks), nil
}

// Locate returns the pass and the rank whose tile has a column.
func Locate(passes []decomp.Partition, column int) (pass, rank int) {
	pass = sort.Search(len(passes), func(k int) bool { return passes[k][passes[k].Parts()] > column })
	return pass, passes[pass].Owner(column)
}

// inPasses views the cuts between all tiles as the tiles of each pass.
func inPasses(cuts []int, ranks int) (passes []decomp.Partition) {
	for ; len(cuts) > 1; cuts = cuts[ranks:] {
		passes = append(passes, cuts[:ranks+1])
	}
	return passes
}

// cut returns the cuts between the tiles of as few passes as the budget allows, or else the memory that would do.
func cut(g *grid.Grid, costs []float64, ranks int, budget Budget) (cuts []int, needed int64) {
	if budget.Limit == 0 {
		return decomp.Weighted(costs, ranks), 0
	}
	sizes := make([]float64, g.Columns())
	for c := range sizes {
		sizes[c] = float64(g.Rows(c, c+1))
	}
	for passes := 1; passes <= mostPasses; passes += 1 + passes/8 {
		spans, largest := decomp.Weighted(sizes, passes), 0
		cuts = append(cuts[:0], 0)
		for p := range passes {
			first, end := spans.Range(p)
			for _, next := range decomp.Weighted(costs[first:end], ranks)[1:] {
				largest = max(largest, g.Rows(cuts[len(cuts)-1], first+next))
				cuts = append(cuts, first+next)
			}
		}
		needed = budget.Fixed + budget.PerRow*int64(largest)
		if needed <= budget.Limit {
			return cuts, 0
		}
	}
	return nil, needed
}
