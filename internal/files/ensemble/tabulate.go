package ensemble

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/nodememory"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// tabulate computes a whole field that all ranks read, as a table with a row for each level and a column for each point
// of a mesh. Every rank calls it, and sets its share of the blocks. The ranks of a node keep one copy.
func tabulate(t collective.Team, on placedVariable, levels int, source blockSource) (*nodememory.Table, error) {
	table, err := nodememory.New(t, levels, on.points())
	if err != nil {
		return nil, err
	}
	blocks := on.blocks(levels)
	owners := decomp.Even(len(blocks), t.Size())
	var values []float64
	for k, end := owners.Range(t.Rank()); k < end && err == nil; k++ {
		values = kernel.Grow(values, levels*blocks[k].len())
		err = source(blocks[k], values)
		placeBlock(table.Values, on.points(), blocks[k], values)
	}
	if err := t.Agree(err); err != nil {
		return nil, err
	}
	for rank, blocksBefore := range owners {
		owners[rank] = min(blocksBefore*on.blockPoints(levels), on.points())
	}
	return table, table.Merge(t, owners)
}

// placeBlock is the reverse of copyBlock.
func placeBlock(whole []float32, points int, b block, values []float64) {
	for level := range len(whole) / points {
		for i, x := range values[level*b.len():][:b.len()] {
			whole[level*points+b.first+i] = float32(x)
		}
	}
}
