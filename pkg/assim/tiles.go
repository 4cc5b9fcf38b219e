package assim

import (
	"slices"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const (
	slabBytes      = 24 << 20 // a rank holds up to three slabs
	samplesPerTile = 512      // columns whose observations are counted, to estimate the cost of a tile

	bytesPerObservation = 220 // of indexes, H(x) in passing, statuses and fits
	bytesPerColumn      = 16  // of costs
)

// plan decides who owns which observation, and which column in which pass.
func (a *analysis[T]) plan() error {
	rank, ranks := a.comm.Rank(), a.comm.Size()
	a.table.Owners, a.slabs = a.owners(ranks), slabsFor[T](a.grid, a.config)
	if a.findHomes(); a.config.Filter.Method.IsVariational() {
		if err := a.describeSums(); err != nil {
			return err
		}
	}
	var index indexes // a rank that is alone has all observations, and needs no costs
	if ranks > 1 {
		index = a.indexCandidates()
	}
	if err := a.cut(index); err != nil {
		return err
	}
	if index == nil {
		a.nearby = slices.Repeat([][]int32{candidates(a.Observations, obs.Passive)}, len(a.passes))
	}
	for _, tiles := range a.passes[len(a.nearby):] {
		a.nearby = append(a.nearby, a.inReach(index, tiles[rank], tiles[rank+1]))
	}
	rows := a.table.Reserve(rank, a.nearby)
	a.table.Resize(rows)
	a.meter.Observations = max(a.meter.Observations, rows)
	return nil
}

// cut has the ranks share the counting of observations, and rank 0 cut the tiles.
func (a *analysis[T]) cut(index indexes) (err error) {
	rank, ranks := a.comm.Rank(), a.comm.Size()
	var counts []int32
	if index != nil {
		sampling := samplingFor(a.grid, ranks)
		shares := decomp.Even(sampling.Parts(), ranks)
		counts, err = collective.Gather(a.comm, shares, a.count(index, sampling[shares[rank]:shares[rank+1]+1]))
		if err != nil {
			return err
		}
	}

	var (
		cuts    []int
		outcome [2]int64 // the number of cuts, or else the memory needed
	)
	if rank == 0 {
		cuts, outcome[1] = a.cutTiles(ranks, columnCosts(a.grid, a.config, ranks, counts))
		outcome[0] = int64(len(cuts))
	}
	if err := collective.Broadcast(a.comm, 0, outcome[:]); err != nil {
		return err
	}
	if outcome[0] == 0 {
		return &MemoryError{Needed: outcome[1]}
	}
	cuts = append(cuts, make([]int, int(outcome[0])-len(cuts))...)
	a.passes = inPasses(cuts, ranks)
	return collective.Broadcast(a.comm, 0, cuts)
}

// inPasses views the cuts between all tiles as the tiles of each pass.
func inPasses(cuts []int, ranks int) (passes []decomp.Partition) {
	for ; len(cuts) > 1; cuts = cuts[ranks:] {
		passes = append(passes, cuts[:ranks+1])
	}
	return passes
}

func valueBytes[T Float]() int { return int(unsafe.Sizeof(T(0))) }

func slabsFor[T Float](g *grid.Grid, c Config) []grid.Slab {
	bytes := int64(slabBytes)
	if c.Memory > 0 {
		bytes = min(bytes, c.Memory/24)
	}
	return g.Slabs(int(bytes) / valueBytes[T]())
}

func largestSlab(slabs []grid.Slab) int {
	return slices.MaxFunc(slabs, func(a, b grid.Slab) int { return a.Len - b.Len }).Len
}

// samplingFor cuts the columns into runs, each of which is taken to have as
// many observations as its middle column.
func samplingFor(g *grid.Grid, ranks int) decomp.Partition {
	return decomp.Even(g.Columns(), min(g.Columns(), ranks*samplesPerTile))
}

// columnCosts estimates the work of each column from the counts, which one rank can do without.
func columnCosts(g *grid.Grid, c Config, ranks int, counts []int32) []float64 {
	costs, sampling := make([]float64, g.Columns()), samplingFor(g, ranks)
	for k, count := range counts {
		for column := sampling[k]; column < sampling[k+1]; column++ {
			costs[column] = gain.Cost(c.Filter, int(count), g.Rows(column, column+1))
		}
	}
	return costs
}

// rowBytes is what one row of a column takes in the tiles: its members at each
// time, their noise, and their moments, centre and inflation.
func (a *analysis[T]) rowBytes() int64 {
	members := a.config.Filter.Members
	values := members*(1+len(a.Lagged)) + a.moments()
	if a.config.Inflation.Additive != nil {
		values += members
	}
	if a.has.centre || a.config.Inflation.Adaptive > 0 {
		values += 2
	}
	if a.config.Filter.Method.IsVariational() { // the increments, and those of the spectral part
		return int64(values*valueBytes[T]() + 2*8*a.config.analyses())
	}
	return int64(values * valueBytes[T]())
}

// cutTiles cuts the columns into as few passes as the memory allows, and each
// pass into tiles of equal cost. If none fit, it returns the memory that would do.
func (a *analysis[T]) cutTiles(ranks int, costs []float64) (cuts []int, needed int64) {
	g, c := a.grid, a.config
	if c.Memory == 0 {
		return decomp.Weighted(costs, ranks), 0
	}
	sizes := make([]float64, g.Columns())
	for column := range sizes {
		sizes[column] = float64(g.Rows(column, column+1))
	}
	// Each pass reads and writes every member, so very many are no use.
	const mostPasses = 1000
	fixed := fixedBytes[T](g, c, len(a.Observations.Items))
	if a.ModelNoise != nil || c.Inflation.Additive != nil { // a whole state, its unscaled draw, and the last of those as garbage
		fixed += 4 * 8 * int64(g.Len())
	}
	if c.Filter.Method.IsVariational() { // an entry's row on its two owners and in two convolutions, and its places in lists
		fixed += int64(len(a.entries)*(4*8*(gain.TableWidth(c.Filter)+c.analyses())+300) + 500*len(a.cells))
	}
	for passes := 1; passes <= mostPasses; passes += 1 + passes/8 {
		spans, largest := decomp.Weighted(sizes, passes), 0
		cuts = append(cuts[:0], 0)
		for p := range passes {
			first, end := spans.Range(p)
			for _, cut := range decomp.Weighted(costs[first:end], ranks)[1:] {
				largest = max(largest, g.Rows(cuts[len(cuts)-1], first+cut))
				cuts = append(cuts, first+cut)
			}
		}
		if needed = fixed + a.rowBytes()*int64(largest); needed <= c.Memory {
			return cuts, 0
		}
	}
	return nil, needed
}

// fixedBytes bounds what an analysis takes on a rank besides its tile.
func fixedBytes[T Float](g *grid.Grid, c Config, observations int) int64 {
	slab := largestSlab(slabsFor[T](g, c)) * valueBytes[T]()
	row := 8 * gain.TableWidth(c.Filter)
	if c.Filter.Method.IsSequential() { // settling has a copy, and sends it back
		row *= 3
	}
	return int64(3*slab + (row+bytesPerObservation)*observations + bytesPerColumn*g.Columns())
}

// A MemoryError says that Config.Memory is too little for any number of passes.
type MemoryError struct{ Needed int64 }

func (e *MemoryError) Error() string {
	return "the analysis needs " + fault.Count(int(e.Needed), "byte") + " of memory"
}
