package assim

import (
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const (
	slabBytes      = 16 << 20 // a rank holds up to three slabs
	samplesPerTile = 512      // columns whose observations are counted, to estimate the cost of a tile
)

// plan decides who owns which observation, and which column in which pass.
func (a *analysis[T]) plan() error {
	return a.meter.time(Transpose, func() error {
		set, ranks := a.Observations, a.comm.Size()
		a.owners = ownersOf(set, ranks)
		a.meter.Observations = max(a.meter.Observations, a.owners.Size(a.comm.Rank()))
		a.slabs = slabsFor[T](a.grid, a.config)
		var counts []int32
		if ranks > 1 {
			a.placed = placedIndex(set)
			sampling := samplingFor(a.grid, ranks)
			shares := decomp.Even(sampling.Parts(), ranks)
			first, end := shares.Range(a.comm.Rank())
			var err error
			if counts, err = comm.AllGather(a.comm, shares, countNearby(a.grid, a.placed, a.config, sampling[first:end+1])); err != nil {
				return err
			}
		}
		var err error
		a.passes, err = cutTiles[T](a.grid, a.config, ranks, counts, len(set.Items))
		return err
	})
}

func valueBytes[T Float]() int { return int(unsafe.Sizeof(T(0))) }

func slabsFor[T Float](g *grid.Grid, c Config) []grid.Slab {
	bytes := int64(slabBytes)
	if c.Memory > 0 {
		bytes = min(bytes, c.Memory/24)
	}
	return g.Slabs(int(bytes) / valueBytes[T]())
}

func placedIndex(set *obs.Set) *grid.Index {
	return indexOf(set, func(i int) bool { return statusOf(&set.Items[i]) == obs.Used })
}

// samplingFor cuts the columns into runs, each of which is taken to have as
// many observations as its middle column.
func samplingFor(g *grid.Grid, ranks int) decomp.Partition {
	return decomp.Even(g.Columns(), min(g.Columns(), ranks*samplesPerTile))
}

func countNearby(g *grid.Grid, index *grid.Index, c Config, runs decomp.Partition) []int32 {
	counts := make([]int32, runs.Parts())
	for k := range counts {
		counts[k] = int32(index.Count(g.Position((runs[k]+runs[k+1])/2), c.Localization))
	}
	return counts
}

// cutTiles cuts the columns into as few passes as the memory allows, and each
// pass into tiles of equal cost. One rank needs no counts.
func cutTiles[T Float](g *grid.Grid, c Config, ranks int, counts []int32, observations int) ([]decomp.Partition, error) {
	sizes, costs := make([]float64, g.Columns()), make([]float64, g.Columns())
	for column := range sizes {
		sizes[column] = float64(g.Rows(column, column+1))
	}
	sampling := samplingFor(g, ranks)
	for k, count := range counts {
		for column := sampling[k]; column < sampling[k+1]; column++ {
			costs[column] = c.Filter.Cost(int(count), int(sizes[column]))
		}
	}

	rowBytes := int64((c.Filter.Members + 2) * valueBytes[T]())
	fixed := fixedBytes[T](g, c, ranks, observations)
	room, count := c.Memory-fixed, 1
	if c.Memory > 0 {
		// Each pass reads and writes every member, so very many are no use.
		const mostPasses = 1000
		share := rowBytes * int64(g.Len()) / int64(ranks)
		if least := fixed + share/mostPasses + rowBytes*int64(g.Rows(0, 1)); c.Memory < least {
			return nil, &MemoryError{Needed: least}
		}
		count = int((share + room - 1) / room)
	}
	for count = max(count, 1); ; count += 1 + count/8 {
		passes, largest := make([]decomp.Partition, count), 0
		spans := decomp.Weighted(sizes, count)
		for p := range passes {
			first, end := spans.Range(p)
			passes[p] = decomp.Weighted(costs[first:end], ranks)
			for r := range passes[p] {
				passes[p][r] += first
				if r > 0 {
					largest = max(largest, g.Rows(passes[p][r-1], passes[p][r]))
				}
			}
		}
		if c.Memory == 0 || rowBytes*int64(largest) <= room {
			return passes, nil
		}
		if count > g.Columns() {
			return nil, &MemoryError{Needed: fixed + rowBytes*int64(largest)}
		}
	}
}

// fixedBytes bounds what an analysis takes on a rank besides its tile.
func fixedBytes[T Float](g *grid.Grid, c Config, ranks, observations int) int64 {
	const (
		perObservation = 160 // indexes, H(x) in passing, statuses and fits
		perColumn      = 16  // costs
	)
	slab := 0
	for _, s := range slabsFor[T](g, c) {
		slab = max(slab, s.Len*valueBytes[T]())
	}
	rows := observations
	if ranks > 1 {
		rows += observations / ranks // a tile may need them all
	}
	return int64(3*slab + 8*c.Filter.TableWidth()*rows + perObservation*observations + perColumn*g.Columns())
}

// A MemoryError says that Config.Memory is too little for any number of passes.
type MemoryError struct{ Needed int64 }

func (e *MemoryError) Error() string {
	return "the analysis needs " + fault.Count(int(e.Needed), "byte") + " of memory"
}
