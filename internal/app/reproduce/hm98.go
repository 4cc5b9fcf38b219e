package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

// hm98 holds the settings in jobs/papers/hm98.toml. It compares one ensemble with a pair that take each other's
// gains, and finds the best cutoff for each size.
type hm98 struct {
	Days, Seeds int
	CheapSeeds  int `toml:"cheap_seeds"`
	LongDays    int `toml:"long_days"`

	TableSizes   []int     `toml:"table_sizes"`
	TableSpreads []float64 `toml:"table_spreads"`

	Totals, Forgetting []int
	Searches           []cutoffSearch
	Small, Large       pair
	Points             [][2]float64

	options Options
}

// A pair is two ensembles of a size.
type pair struct{ Size, Cutoff int }

// A cutoffSearch lists the cutoffs that are tried with a pair of a size.
type cutoffSearch struct {
	Size    int
	Cutoffs []int
}

// A hm98Run is how a run differs from the job.
type hm98Run struct {
	members, groups, cutoff, days int
	wideStart, oi                 bool
}

const usualCutoff = 20

// pair returns the run of a pair. Those of Figure 4 go on for longer, and also serve the other figures.
func (p *hm98) pair(size, cutoff int) hm98Run {
	u := hm98Run{members: 2 * size, groups: 2, cutoff: cutoff, days: p.Days}
	if cutoff == usualCutoff && slices.Contains(p.Forgetting, size) {
		u.days = p.LongDays
	}
	return u
}

func (p *hm98) paired(members int) hm98Run { return p.pair(members/2, usualCutoff) }

func (p *hm98) single(members int) hm98Run {
	return hm98Run{members: members, groups: 1, cutoff: usualCutoff, days: p.Days}
}

func (p *hm98) widened(size int) hm98Run {
	u := p.pair(size, usualCutoff)
	u.wideStart = true
	return u
}

// tableRuns lists those of Table 1, the last of optimal interpolation.
func (p *hm98) tableRuns() (runs []hm98Run) {
	for _, size := range p.TableSizes {
		runs = append(runs, hm98Run{members: 2 * size, groups: 2, cutoff: usualCutoff})
	}
	return append(runs, hm98Run{members: 2 * slices.Max(p.TableSizes), groups: 1, cutoff: usualCutoff, oi: true})
}

// runs lists each run once.
func (p *hm98) runs() (runs []hm98Run) {
	add := func(more ...hm98Run) {
		for _, u := range more {
			if !slices.Contains(runs, u) {
				runs = append(runs, u)
			}
		}
	}
	add(p.tableRuns()...)
	add(p.pair(p.Small.Size, p.Small.Cutoff), p.pair(p.Large.Size, p.Large.Cutoff), p.pair(p.Large.Size, usualCutoff))
	for _, members := range p.Totals {
		add(p.single(members), p.paired(members))
	}
	for _, size := range p.Forgetting {
		add(p.pair(size, usualCutoff), p.widened(size))
	}
	for _, search := range p.Searches {
		for _, cutoff := range search.Cutoffs {
			add(p.pair(search.Size, cutoff))
		}
	}
	return runs
}

// repeats returns the trials of a run, one for each seed. A run that the settings leave out has none.
func (p *hm98) repeats(u hm98Run) []sweep.Trial {
	if !slices.Contains(p.runs(), u) {
		return nil
	}
	sets := []string{
		fmt.Sprint("ensemble.members=", u.members), fmt.Sprint("filter.groups=", u.groups),
		fmt.Sprintf("localization.cutoff=%ddeg", u.cutoff), fmt.Sprint("cycle.count=", 2*u.days+1),
	}
	if u.wideStart {
		sets = append(sets, "ensemble.initial_spread=2", "ensemble.initial_draw=1")
	}
	if u.oi {
		sets = append(sets, "filter.method=oi")
	}
	count := p.Seeds
	if u.days == 0 || u.members <= 32 && u.cutoff == usualCutoff {
		count = p.CheapSeeds
	}
	return each(p.options.seeds(count), func(seed int) sweep.Trial {
		named := append(slices.Clip(sets), fmt.Sprint("seed=", seed))
		return sweep.NewTrial(job.Request{Kind: job.Run, Name: "hm98"}, p.options.Out, named...)
	})
}

func (p *hm98) trials(o Options) [][]sweep.Trial {
	p.options = o
	runs := p.runs()
	// The longest go first, so that the ranks end together.
	slices.SortStableFunc(runs, func(a, b hm98Run) int {
		return cmp.Or(b.days*b.members-a.days*a.members, b.cutoff-a.cutoff)
	})
	return [][]sweep.Trial{slices.Concat(each(runs, p.repeats)...)}
}

// A history is the analysis error of the mean and the spread in each cycle of a trial, in 1e6 m² s⁻¹.
type history struct{ rmse, spread []float64 }

// between returns the cycles from the first day to the last, both at 00 UTC. A run starts on day 1.
func (h history) between(first, last int) history {
	return history{rmse: h.rmse[2*first-2 : 2*last-1], spread: h.spread[2*first-2 : 2*last-1]}
}

// scores returns a group's rows of scores.csv, or with one group those of all members. A run that blew up has none.
func (u hm98Run) scores(t sweep.Trial, group string) output.Rows {
	if u.groups == 1 {
		group = "all"
	}
	return finished(t).Scores.Where("group", group)
}

// histories returns a group's history for each seed. That of a run that blew up is infinite.
func (p *hm98) histories(u hm98Run, group string) []history {
	return each(p.repeats(u), func(t sweep.Trial) history {
		rows := u.scores(t, group)
		column := func(name string) []float64 {
			values := rows.Numbers(name)
			if len(values) == 0 {
				return slices.Repeat([]float64{math.Inf(1)}, 2*u.days+1)
			}
			floats.Scale(1e-6, values)
			return values
		}
		return history{rmse: column("analysis_rmse"), spread: column("analysis_spread")}
	})
}

// timeMeans returns a group's mean error and mean spread from a day to the end of the usual run, for each seed.
func (p *hm98) timeMeans(u hm98Run, group string, firstDay int) (rmse, spread []float64) {
	for _, h := range p.histories(u, group) {
		h = h.between(firstDay, min(u.days, p.Days)+1)
		rmse = append(rmse, floats.Sum(h.rmse)/float64(len(h.rmse)))
		spread = append(spread, floats.Sum(h.spread)/float64(len(h.spread)))
	}
	return rmse, spread
}

// pairMeans averages the timeMeans of the two ensembles of a pair.
func (p *hm98) pairMeans(u hm98Run, firstDay int) (rmse, spread []float64) {
	rmse, spread = p.timeMeans(u, "1", firstDay)
	secondRMSE, secondSpread := p.timeMeans(u, "2", firstDay)
	for k := range rmse {
		rmse[k] = (rmse[k] + secondRMSE[k]) / 2
		spread[k] = (spread[k] + secondSpread[k]) / 2
	}
	return rmse, spread
}

func (p *hm98) examine(ctx context.Context, s *study) error {
	p.table1(s)
	p.figure1(s)
	p.figure3(s)
	p.combinedPair(s)
	p.figure4(s)
	p.figure5(s)
	return p.correlations(ctx, s)
}
