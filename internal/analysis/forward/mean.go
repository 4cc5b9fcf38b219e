package forward

import (
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A lazyMean replaces the first member of a tile by the mean of the members, but only in the rows that H reads.
// Few observations then cost little, however large the tile is. Threads may share it.
type lazyMean[T transpose.Float] struct {
	values          []T
	rows            int // of each member
	stride, members int
	strips          []sync.Once
}

func newLazyMean[T transpose.Float](g *grid.Grid, tile *transpose.Tile[T], members int) *lazyMean[T] {
	first, end := tile.Range()
	m := &lazyMean[T]{rows: g.Rows(first, end), members: members}
	m.values, m.stride = tile.Column(first)
	m.strips = make([]sync.Once, m.rows/kernel.MeanStrip+1)
	return m
}

// compute sees that some rows of the tile hold the mean.
func (m *lazyMean[T]) compute(first, rows int) {
	for strip := first / kernel.MeanStrip; strip*kernel.MeanStrip < first+rows; strip++ {
		m.strips[strip].Do(func() {
			start := strip * kernel.MeanStrip
			kernel.MeanOfRows(m.values[start:min(start+kernel.MeanStrip, m.rows)], m.values[start:], m.stride, m.members)
		})
	}
}
