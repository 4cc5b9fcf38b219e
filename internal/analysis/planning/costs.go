package planning

import (
	"math/big"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// mostSampled is how many observations rank 0 looks at, to estimate the work of the columns.
const mostSampled = 1 << 17

// samplingStep returns the step from one sampled observation to the next. It is a prime,
// so that it seldom keeps in time with the levels or the types of a file.
func samplingStep(total int) int {
	step := max((total+mostSampled-1)/mostSampled, 1)
	for step > 1 && !big.NewInt(int64(step)).ProbablyPrime(0) {
		step++
	}
	return step
}

// sample returns some observations of a plan that has all, and the step from one to the next.
func (p *Plan) sample() (sample *obs.Set, step int) {
	step = samplingStep(len(p.set.Items))
	if step == 1 {
		return p.set, 1
	}
	sample = new(obs.Set)
	for i := 0; i < len(p.set.Items); i += step {
		sample.Items = append(sample.Items, p.set.Items[i])
	}
	return sample, step
}

// costs estimates the work of each column from a sample. It also returns the most observations near one column.
// A rank that is alone needs neither.
func (p *Plan) costs(sample *obs.Set, step, ranks int) (costs []float64, crowd int) {
	g := p.settings.Grid
	if ranks == 1 {
		return make([]float64, g.Columns()), 0
	}
	runs := tiling.Sampling(g, ranks)
	counts := p.indexUsed(p.Localizer.On(sample), obsspace.Statuses(sample)).Count(g, runs)
	for k := range counts {
		counts[k] *= int32(step)
	}
	return tiling.Costs(g, p.settings.Cost(p.Localizer, 0, g.Columns()), runs, counts), int(slices.Max(counts))
}

// cutTiles has rank 0 cut the tiles, by a sample of all ranks' shares.
func (p *Plan) cutTiles(team collective.Team, share *obsspace.Share) error {
	step := samplingStep(share.Total())
	sample, err := share.Sample(team, step)
	if err != nil {
		return err
	}
	var (
		costs []float64
		crowd int
	)
	if team.Rank() == 0 {
		costs, crowd = p.costs(sample, step, team.Size())
	}
	budget := p.budget(mostInView(share.Total(), crowd, team.Size()), team.Size())
	p.Passes, err = tiling.Plan(team, p.settings.Grid, costs, budget)
	return err
}

// mostInView estimates the observations that a rank will know, before the tiles are cut: its own, those of a tile
// with thrice its share, and those around the tile. The crowd is the most that are near one column.
func mostInView(total, crowd, ranks int) int { return min(total, 4*total/ranks+2*crowd) }
