package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// hm98 holds the settings in jobs/papers/hm98.toml. It compares one ensemble with a pair that take each other's
// gains, and finds the best cutoff for each size.
type hm98 struct {
	Days, Seeds  int
	TableSizes   []int     `toml:"table_sizes"`
	TableSpreads []float64 `toml:"table_spreads"`

	Totals, Forgetting, Sizes, Cutoffs []int
	Small, Large                       pair
	Points                             [][2]float64

	out string
}

// A pair is two ensembles of a size.
type pair struct{ Size, Cutoff int }

// A hm98Run is how a run differs from the job.
type hm98Run struct {
	members, groups, cutoff, days, seed int
	wideStart, oi                       bool
}

const usualCutoff = 20

func (p *hm98) pair(size, cutoff, seed int) hm98Run {
	return hm98Run{members: 2 * size, groups: 2, cutoff: cutoff, days: p.Days, seed: seed}
}

func (p *hm98) trial(u hm98Run) sweep.Trial {
	sets := []string{
		fmt.Sprint("ensemble.members=", u.members), fmt.Sprint("filter.groups=", u.groups),
		fmt.Sprintf("localization.cutoff=%ddeg", u.cutoff), fmt.Sprint("cycle.count=", 2*u.days+1),
	}
	if u.wideStart {
		sets = append(sets, "ensemble.initial_spread=2")
	}
	if u.oi {
		sets = append(sets, "filter.method=oi")
	}
	return sweep.NewTrial(job.Request{Kind: job.Run, Name: "hm98"}, p.out, append(sets, fmt.Sprint("seed=", u.seed))...)
}

// tableRuns lists those of Table 1, the last of optimal interpolation.
func (p *hm98) tableRuns() (runs []hm98Run) {
	for _, size := range p.TableSizes {
		runs = append(runs, hm98Run{members: 2 * size, groups: 2, cutoff: usualCutoff})
	}
	return append(runs, hm98Run{members: 2 * slices.Max(p.TableSizes), groups: 1, cutoff: usualCutoff, oi: true})
}

func (p *hm98) together(members, groups int) hm98Run {
	return hm98Run{members: members, groups: groups, cutoff: usualCutoff, days: p.Days}
}

func (p *hm98) widened(size int) hm98Run {
	u := p.pair(size, usualCutoff, 0)
	u.wideStart = true
	return u
}

func (p *hm98) trials(o Options) [][]sweep.Trial {
	var trials []sweep.Trial
	p.out = o.Out
	seeded := p.tableRuns()
	runs := []hm98Run{
		p.pair(p.Small.Size, p.Small.Cutoff, 1),
		p.pair(p.Large.Size, p.Large.Cutoff, 1),
		p.pair(p.Large.Size, usualCutoff, 1),
	}
	for _, members := range p.Totals {
		seeded = append(seeded, p.together(members, 1), p.together(members, 2))
	}
	for _, size := range p.Forgetting {
		seeded = append(seeded, p.pair(size, usualCutoff, 0), p.widened(size))
	}
	for _, u := range seeded {
		for u.seed = 1; u.seed <= p.Seeds; u.seed++ {
			runs = append(runs, u)
		}
	}
	for _, size := range p.Sizes {
		for _, cutoff := range p.Cutoffs {
			runs = append(runs, p.pair(size, cutoff, 1))
		}
	}
	// The longest go first, so that the ranks end together.
	slices.SortStableFunc(runs, func(a, b hm98Run) int { return cmp.Or(b.days-a.days, b.members-a.members, b.cutoff-a.cutoff) })
	for k, u := range runs {
		if !slices.Contains(runs[:k], u) {
			trials = append(trials, p.trial(u))
		}
	}
	return [][]sweep.Trial{trials}
}

// scores returns a group's rows of scores.csv, or with one group those of all members. A run that blew up has none.
func (p *hm98) scores(u hm98Run, group string) output.Rows {
	if u.groups == 1 {
		group = "all"
	}
	return finished(p.trial(u)).Scores.Where("group", group)
}

// overSeeds returns the mean of a score in each cycle, in 1e6 m² s⁻¹.
func (p *hm98) overSeeds(u hm98Run, group, column string) []float64 {
	mean := make([]float64, 2*u.days+1)
	for u.seed = 1; u.seed <= p.Seeds; u.seed++ {
		scores := p.scores(u, group).Numbers(column)
		if len(scores) != len(mean) {
			scores = slices.Repeat([]float64{math.Inf(1)}, len(mean))
		}
		floats.AddScaled(mean, 1e-6/float64(p.Seeds), scores)
	}
	return mean
}

func (p *hm98) examine(ctx context.Context, s *study) error {
	p.table1(s)
	p.figure1(s)
	p.figure3(s)
	p.figure4(s)
	p.figure5(s)
	return p.correlations(ctx, s)
}

// table1 compares the spread after the first analysis with the paper's, for each ensemble size.
func (p *hm98) table1(s *study) {
	table := [][]string{{"members in each ensemble", "the paper", "enkf-mpi", "difference"}}
	var spreads []float64
	worst := 0.0
	for k, u := range p.tableRuns() {
		name := fmt.Sprint(u.members / 2)
		if u.oi {
			name += ", optimal interpolation"
		}
		spread := (p.overSeeds(u, "1", "analysis_spread")[0] + p.overSeeds(u, "2", "analysis_spread")[0]) / 2
		published := p.TableSpreads[k]
		difference := spread/published - 1
		spreads = append(spreads, spread)
		worst = max(worst, math.Abs(difference))
		table = append(table, []string{
			name, fmt.Sprintf("%.3f", published), fmt.Sprintf("%.3f", spread), fmt.Sprintf("%+.1f%%", 100*difference),
		})
	}
	caption := fmt.Sprintf("In 10⁶ m² s⁻¹, as the mean of both ensembles and %d seeds.", p.Seeds)
	s.showTables("Table 1: the spread after the first analysis", caption, table)
	s.judge(claim{
		where:    "Table 1",
		says:     fmt.Sprintf("The first analysis leaves spreads of %s (taken to hold within 7%%)", list(p.TableSpreads)),
		holds:    certainly(worst <= 0.07),
		measured: list(spreads),
	})
	s.judge(claim{
		where:    "Table 1",
		says:     "The spread falls with the members, towards that of optimal interpolation",
		holds:    certainly(isFalling(spreads)),
		measured: list(spreads),
	})
}

var rmsAxis = figure.Axis{Label: "rms", Units: "10⁶ m2 s-1", FromZero: true}

// sawtooth draws the forecast and the analysis of each cycle of the first seed, up to a limit.
func (p *hm98) sawtooth(title string, u hm98Run, group string, limit float64) figure.Figure {
	u.seed = 1
	chart := figure.Chart{Title: title, X: figure.Axis{Label: "day"}, Y: rmsAxis}
	scores := p.scores(u, group)
	for hue, line := range []struct{ name, column string }{{"spread", "_spread"}, {"error of the mean", "_rmse"}} {
		series := figure.Series{Name: line.name, Colour: hue}
		analyses := scores.Numbers("analysis" + line.column)
		for cycle, forecast := range scores.Numbers("forecast" + line.column) {
			day := 1 + float64(cycle)/2
			series.X = append(series.X, day, day)
			series.Y = append(series.Y, forecast/1e6, analyses[cycle]/1e6)
		}
		chart.Series = append(chart.Series, series)
	}
	chart.Y.Max = limit
	return chart.Draw()
}

// ceiling returns the top of an axis that the sawtooth charts of some runs share.
func (p *hm98) ceiling(group string, runs ...hm98Run) (top float64) {
	for _, u := range runs {
		u.seed = 1
		scores := p.scores(u, group)
		peaks := slices.Concat(scores.Numbers("forecast_rmse"), scores.Numbers("forecast_spread"), []float64{1})
		top = max(top, 1.05e-6*slices.Max(peaks))
	}
	return top
}

// errorOverSpread returns the mean analysis error over the mean spread, from day 11 on.
func (p *hm98) errorOverSpread(u hm98Run) float64 {
	const spinUp = 20 // cycles
	rmse := p.overSeeds(u, "1", "analysis_rmse")[spinUp:]
	spread := p.overSeeds(u, "1", "analysis_spread")[spinUp:]
	return stat.Mean(rmse, nil) / stat.Mean(spread, nil)
}

// figure3 compares the spread and the error of one ensemble with those of a pair.
func (p *hm98) figure3(s *study) {
	var panels []figure.Figure
	for _, members := range p.Totals {
		one, two := p.together(members, 1), p.together(members, 2)
		top := p.ceiling("1", one, two)
		panels = append(panels,
			p.sawtooth(fmt.Sprintf("One ensemble of %d", members), one, "1", top),
			p.sawtooth(fmt.Sprintf("The first of a pair of %d", members/2), two, "1", top))
		s.judge(inbreeding(members, p.errorOverSpread(one), p.errorOverSpread(two)))
	}
	const caption = "Forecast and analysis every 12 hours, with the first seed. " +
		"The claims are judged from day 11 on, over %d seeds."
	s.show(3, "one ensemble, and a pair", fmt.Sprintf(caption, p.Seeds), panels...)
}

// inbreeding returns the claim of Figure 3, given the ratio of error to spread in one ensemble and in a pair.
func inbreeding(members int, alone, paired float64) claim {
	c := claim{where: "Figure 3", measured: fmt.Sprintf("error over spread of %.2f, and in the pair %.2f", alone, paired)}
	if members > 100 {
		c.says = fmt.Sprintf("With %d members one ensemble comes fairly close, "+
			"and a pair does not underestimate its error", members)
		c.holds = certainly(alone < 1.3 && paired < 1.1)
	} else {
		c.says = fmt.Sprintf("One ensemble of %d underestimates its error, "+
			"and a pair of as many in all comes much closer", members)
		c.holds = certainly(alone > 1.3 && math.Abs(paired-1) < (alone-1)/2)
	}
	return c
}

// figure4 measures how long the filter remembers too wide an initial ensemble.
func (p *hm98) figure4(s *study) {
	var panels []figure.Figure
	for _, size := range p.Forgetting {
		wide, usual := p.widened(size), p.pair(size, usualCutoff, 0)
		top := p.ceiling("2", wide, usual)
		panels = append(panels,
			p.sawtooth(fmt.Sprintf("N = %d, from four times the covariance", size), wide, "2", top),
			p.sawtooth(fmt.Sprintf("N = %d, as usual", size), usual, "2", top))
		days, forgotten := p.daysToForget(wide, usual)
		bound := ""
		if !forgotten {
			bound = "more than "
		}
		s.judge(claim{
			where:    "Figure 4",
			says:     fmt.Sprintf("With N = %d, four times the initial covariance is forgotten in about 10 days (5 to 15)", size),
			holds:    certainly(5 <= days && days <= 15),
			measured: fmt.Sprintf("%s%.0f days to come within 10%% of the usual run", bound, days),
		})
	}
	const caption = "The second ensemble of the pair. " +
		"Unlike the paper's, the wider start has the same random numbers as the usual one."
	s.show(4, "the first guess is forgotten", caption, panels...)
}

// daysToForget returns the middle of the first two days over which the wide run's error plus spread is within a
// tenth of the usual run's. If the runs end before that, the days are a lower bound.
func (p *hm98) daysToForget(wide, usual hm98Run) (days float64, forgotten bool) {
	const window = 4 // cycles
	errorPlusSpread := func(u hm98Run) []float64 {
		sum := p.overSeeds(u, "2", "analysis_rmse")
		floats.Add(sum, p.overSeeds(u, "2", "analysis_spread"))
		return sum
	}
	raised, normal := errorPlusSpread(wide), errorPlusSpread(usual)
	cycle := 0
	for ; cycle+window <= len(normal); cycle++ {
		forgotten = stat.Mean(raised[cycle:][:window], nil) < 1.1*stat.Mean(normal[cycle:][:window], nil)
		if forgotten {
			break
		}
	}
	return float64(cycle)/2 + 0.75, forgotten
}

// lastDays is the period at the end of a run over which Figure 5 averages the spread.
const lastDays = 5

// finalSpreads returns the first ensemble's spread at the end for each cutoff, or infinity where the run blew up.
func (p *hm98) finalSpreads(size int) (spreads []float64) {
	for _, cutoff := range p.Cutoffs {
		scores := p.scores(p.pair(size, cutoff, 1), "1").After(2*(p.Days-lastDays) + 1)
		spread := scores.Mean("analysis_spread") / 1e6
		if math.IsNaN(spread) {
			spread = math.Inf(1)
		}
		spreads = append(spreads, spread)
	}
	return spreads
}

// figure5 finds the cutoff that gives the least spread, for each ensemble size.
func (p *hm98) figure5(s *study) {
	chart := figure.Chart{
		Title: "The first ensemble's spread at the end",
		X:     figure.Axis{Label: "cutoff", Units: "degrees"},
		Y:     rmsAxis,
	}
	chart.Y.Max = 2.5
	var best []int
	interior := true
	for k, size := range p.Sizes {
		spreads := p.finalSpreads(size)
		series := figure.Series{Name: fmt.Sprint("N = ", size), Colour: k, Style: figure.Marked}
		series.X, series.Y = asFloats(p.Cutoffs), spreads
		chart.Series = append(chart.Series, series)

		at := floats.MinIdx(spreads)
		cutoff := p.Cutoffs[at]
		best = append(best, cutoff)
		interior = interior && at > 0 && at < len(p.Cutoffs)-1
		measured := fmt.Sprintf("%d degrees; spreads of %s at %s degrees", cutoff, list(spreads), list(p.Cutoffs))
		switch size {
		case 32:
			s.judge(claim{
				where:    "Figure 5",
				says:     "The best cutoff for N = 32 is about 20 degrees (15 to 25)",
				holds:    certainly(15 <= cutoff && cutoff <= 25),
				measured: measured,
			})
		case 128:
			s.judge(claim{
				where:    "Figure 5",
				says:     "The best cutoff for N = 128 is 35 to 40 degrees",
				holds:    certainly(35 <= cutoff && cutoff <= 40),
				measured: measured,
			})
		}
	}
	measured := fmt.Sprintf("%s degrees for N = %s", list(best), list(p.Sizes))
	enclosed := claim{
		where:    "Figure 5",
		says:     "Each size has a best cutoff, neither the shortest nor the longest",
		holds:    certainly(interior),
		measured: measured,
	}
	if s.Quick {
		enclosed = enclosed.needsFullVersion("cutoffs on both sides of each best one")
	}
	s.judge(enclosed)
	s.judge(claim{
		where:    "Figure 5",
		says:     "The best cutoff grows with the size",
		holds:    certainly(slices.IsSorted(best) && best[0] < slices.Max(best)),
		measured: measured,
	})
	caption := fmt.Sprintf("The mean over the last %d days, which is steadier than the paper's last analysis alone.", lastDays)
	s.show(5, "the best cutoff", caption, chart.Draw())
}
