package ensemble

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/nodememory"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A tabulator computes a whole field that all ranks read. Each rank sets its share of the blocks, and the ranks of
// a node keep one copy.
type tabulator struct {
	collective.Team
	asksForAll bool // every rank must ask the source for each block, since the source communicates
}

// tabulate returns a table with a row for each level, and a column for each point of a mesh. Every rank calls it.
func (t tabulator) tabulate(on placedVariable, levels int, source blockSource) (*nodememory.Table, error) {
	table, err := nodememory.New(t.Team, levels, on.points())
	if err != nil {
		return nil, err
	}
	blocks := on.blocks(levels)
	owners := decomp.Even(len(blocks), t.Size())
	var values []float64
	for k := 0; k < len(blocks) && err == nil; k++ {
		isOwn := owners.Owner(k) == t.Rank()
		if isOwn || t.asksForAll {
			values = kernel.Grow(values, levels*blocks[k].len())
			err = source(blocks[k], values)
		}
		if isOwn {
			placeBlock(table.Values, on.points(), blocks[k], values)
		}
	}
	if err := t.Agree(err); err != nil {
		return nil, err
	}
	for rank, blocksBefore := range owners {
		owners[rank] = min(blocksBefore*on.blockPoints(levels), on.points())
	}
	return table, table.Merge(t.Team, owners)
}

// placeBlock is the reverse of copyBlock.
func placeBlock(whole []float32, points int, b block, values []float64) {
	for level := range len(whole) / points {
		for i, x := range values[level*b.len():][:b.len()] {
			whole[level*points+b.first+i] = float32(x)
		}
	}
}
