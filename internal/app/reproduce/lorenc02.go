package reproduce

import (
	"context"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// lorenc02 holds the settings in jobs/papers/lorenc02.toml. Only its comparison of methods runs a model.
type lorenc02 struct {
	Seeds int

	Length    float64
	Sizes     []int
	Scales    []float64
	Ensembles int

	Observations     int
	GrossProbability float64 `toml:"gross_probability"`
	GrossDensity     float64 `toml:"gross_density"`
	Variances        [2]float64
	Assumed          []float64
	Members          []int

	Wind        [2]float64
	WindSpread  float64 `toml:"wind_spread"`
	Speed       float64
	WindMembers int `toml:"wind_members"`

	Detail     detail
	Comparison comparison
}

func (p *lorenc02) trials(o Options) [][]sweep.Trial { return p.Comparison.trials(o) }

func (p *lorenc02) examine(ctx context.Context, s *study) error {
	bestScales, err := p.sampling(ctx, s)
	if err != nil {
		return err
	}
	for _, step := range []func() error{
		func() error { return p.figure4(ctx, s, bestScales) },
		func() error { return p.figure5(ctx, s) },
		func() error { return p.figure6(ctx, s) },
		func() error { return p.degeneracy(ctx, s) },
		func() error { return p.fitDetail(ctx, s) },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return p.Comparison.examine(s)
}

// localization has the paper's relative scale: at 1 its half-width is a / √0.3. An infinite scale is no localization.
func (p *lorenc02) localization(scale float64) grid.Localization {
	return grid.Localization{Cutoff: 2 * scale * p.Length / math.Sqrt(0.3), Taper: grid.GaspariCohn, Distance: grid.Arc}
}

// eachSeed repeats an idealized experiment with some seeds, side by side, and returns the outcome of each.
func eachSeed[T any](s *study, seeds int, experiment func(seed uint64) (T, error)) ([]T, error) {
	outcomes := make([]T, seeds)
	return outcomes, parallel.For(s.threads, seeds, func(_, k int) (err error) {
		outcomes[k], err = experiment(uint64(s.Seed + k))
		return err
	})
}

// A loneAnalyzer makes analyses of members in memory, on one rank.
type loneAnalyzer struct {
	analyzer *assim.Analyzer[float64]
	grid     *grid.Grid
	derived  []obs.Derived
}

func newLoneAnalyzer(g *grid.Grid, config assim.Config) (loneAnalyzer, error) {
	a, err := assim.NewAnalyzer[float64](collective.Alone{}, g, config)
	return loneAnalyzer{analyzer: a, grid: g, derived: config.Variational.Derived}, err
}

// analyse is the function analyse, for observations that interpolate the fields.
func (a loneAnalyzer) analyse(ctx context.Context, members [][]float64, observations ...obs.Observation,
) (analysis, moments [][]float64, err error) {
	set := &obs.Set{Items: observations}
	h, err := obs.Interpolate(a.grid, set, a.derived...)
	if err != nil {
		return nil, nil, err
	}
	return analyse(ctx, a.analyzer, members, set, h)
}

// analyse returns the analysis of some members, with the states that sum it up.
func analyse(ctx context.Context, a *assim.Analyzer[float64], members [][]float64, set *obs.Set,
	h obs.Operator) (analysis, moments [][]float64, err error) {
	for range len(members) + assim.MomentIncrement + 1 {
		analysis = append(analysis, make([]float64, len(members[0])))
	}
	analysis, moments = analysis[:len(members)], analysis[len(members):]
	_, err = a.Analyze(ctx, assim.Task[float64]{
		Observations: set,
		Prior:        &assim.States{Values: members, Operator: h},
		Posterior:    &assim.States{Values: analysis},
		Moments:      &assim.States{Values: moments},
	})
	return analysis, moments, err
}

// analyseOnce returns the analysis of some members, by an analyzer of its own.
func analyseOnce(ctx context.Context, g *grid.Grid, config assim.Config, members [][]float64, observations ...obs.Observation,
) ([][]float64, error) {
	a, err := newLoneAnalyzer(g, config)
	if err != nil {
		return nil, err
	}
	analysis, _, err := a.analyse(ctx, members, observations...)
	return analysis, err
}

// transposed turns the numbers of each seed into the draws of each number.
func transposed(bySeed [][]float64) (draws [][]float64) {
	for k := range bySeed[0] {
		draws = append(draws, each(bySeed, func(numbers []float64) float64 { return numbers[k] }))
	}
	return draws
}

// means returns the mean of each list of draws.
func means(draws [][]float64) []float64 {
	return each(draws, func(some []float64) float64 { return meanOf(some).value })
}

// rises is the verdict on each list of draws having a larger mean than the one before.
func rises(draws [][]float64) verdict {
	holds := yes
	for k := 1; k < len(draws); k++ {
		holds = allOf(holds, differenceOf(draws[k], draws[k-1]).above(0))
	}
	return holds
}
