package scheme

import (
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Cost returns the work of each column from first to end−1, in the units of filter.Config.Cost.
// Where the weights are interpolated, a column pays for the nodes that it is the first to need.
func Cost(config filter.Config, g *grid.Grid, l *localize.Localizer, first, end int) tiling.Cost {
	capped := func(observations int) int {
		if l.MaxObservations > 0 {
			return min(observations, l.MaxObservations)
		}
		return observations
	}
	if l.Nodes == nil {
		return func(c, observations int) float64 { return config.Cost(capped(observations), g.Rows(c, c+1)) }
	}
	firstUses := sync.OnceValue(func() []uint8 { return l.Nodes.FirstUses(first, end) })
	n, levels := config.States(), l.Nodes.LevelCount
	return func(c, observations int) float64 {
		rows := g.Rows(c, c+1)
		if observations == 0 {
			return config.Cost(0, rows)
		}
		const interpolation = 24 // for each element of a transform, which comes from memory
		applying := config.Members * n * (interpolation*levels + 2*max(kernel.Pad(rows), kernel.Lanes*levels))
		solving := float64(int(firstUses()[c-first])*levels) * config.Cost(capped(observations), config.Members)
		return config.Cost(0, rows) + float64(applying) + solving
	}
}
