package reproduce

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// stepsOf compares each list of scores with the one before it.
func stepsOf(scores [][]float64) (steps []estimate) {
	for k := 1; k < len(scores); k++ {
		steps = append(steps, ratioOf(scores[k], scores[k-1]))
	}
	return steps
}

// table1 compares the spread after the first analysis with the paper's, for each ensemble size.
func (p *hm98) table1(s *study) {
	table := figure.Table{{"members in each ensemble", "the paper", "enkf-mpi", "ratio"}}
	var spreads [][]float64
	var ratios []estimate
	for k, u := range p.tableRuns() {
		name := fmt.Sprint(u.members / 2)
		if u.oi {
			name += ", optimal interpolation"
		}
		_, spread := p.pairMeans(u, 1)
		published := p.TableSpreads[k]
		ratio := ratioOf(spread, slices.Repeat([]float64{published}, len(spread)))
		spreads = append(spreads, spread)
		ratios = append(ratios, ratio)
		table = append(table, []string{
			name, fmt.Sprintf("%.3f", published), fmt.Sprintf("%.3f", meanOf(spread)), fmt.Sprintf("%.3f", ratio),
		})
	}
	caption := fmt.Sprintf("In 10⁶ m² s⁻¹, as the mean of both ensembles and %d seeds.", p.CheapSeeds)
	s.showTables("Table 1: the spread after the first analysis", caption, table)
	s.judge(claim{
		where: "Table 1",
		says: fmt.Sprintf("The first analysis leaves spreads of %s with N = %s and optimal interpolation (within 7%%)",
			list(p.TableSpreads), list(p.TableSizes)),
		holds:    allWithin(0.93, 1.07, ratios...),
		measured: listOf("%.2f", ratios) + " times those",
	})
	s.judge(claim{
		where:    "Table 1",
		says:     "That spread falls with each doubling of N, and is least with optimal interpolation",
		holds:    allBelow(1, stepsOf(spreads)...),
		measured: list(each(spreads, func(spread []float64) float64 { return stat.Mean(spread, nil) })),
	})
}

var rmsAxis = figure.Axis{Label: "rms", Units: "10⁶ m2 s-1", FromZero: true}

// sawtooth draws the forecast and the analysis of each cycle of the first seed, up to a limit.
func (p *hm98) sawtooth(title string, u hm98Run, group string, limit float64) figure.Figure {
	chart := figure.Chart{Title: title, X: figure.Axis{Label: "day"}, Y: rmsAxis}
	scores := u.scores(p.repeats(u)[0], group)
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
		scores := u.scores(p.repeats(u)[0], group)
		peaks := slices.Concat(scores.Numbers("forecast_rmse"), scores.Numbers("forecast_spread"), []float64{1})
		top = max(top, 1.05e-6*slices.Max(peaks))
	}
	return top
}

// settledDay is the first day after the spin-up.
const settledDay = 11

// figure3 compares the spread and the error of one ensemble with those of a pair.
func (p *hm98) figure3(s *study) {
	var panels []figure.Figure
	for _, members := range p.Totals {
		one, two := p.single(members), p.paired(members)
		top := p.ceiling("1", one, two)
		panels = append(panels,
			p.sawtooth(fmt.Sprintf("One ensemble of %d", members), one, "1", top),
			p.sawtooth(fmt.Sprintf("The first of a pair of %d", members/2), two, "1", top))
	}
	const caption = "Forecast and analysis every 12 hours, with the first seed. The claims are judged on days %d to %d."
	s.show(3, "one ensemble, and a pair", fmt.Sprintf(caption, settledDay, p.Days+1), panels...)
	p.judgeInbreeding(s)
	p.judgeSizes(s)
}

// judgeInbreeding tests how far the spread falls short of the error, in one ensemble and in the first of a pair.
func (p *hm98) judgeInbreeding(s *study) {
	shortfall := func(u hm98Run) []float64 { return quotients(p.timeMeans(u, "1", settledDay)) }
	judge := func(members int, says string, holds func(alone, paired, change estimate) verdict) {
		one, two := shortfall(p.single(members)), shortfall(p.paired(members))
		alone, paired := geometricMeanOf(one), geometricMeanOf(two)
		s.judge(claim{
			where:    "Figure 3",
			says:     says,
			holds:    holds(alone, paired, ratioOf(two, one)),
			measured: fmt.Sprintf("the error is %.2f times the spread, and in the pair %.2f", alone, paired),
		})
	}
	judge(16, "One ensemble of 16 has over twice the error of its spread; a pair of 8 comes closer, but still underestimates",
		func(alone, paired, change estimate) verdict {
			return allOf(alone.above(2), change.below(1), paired.above(1))
		})
	judge(32, "One ensemble of 32 underestimates its error (by a factor over 1.25), and a pair of 16 is within that factor",
		func(alone, paired, _ estimate) verdict { return allOf(alone.above(1.25), paired.within(0.8, 1.25)) })
	judge(128, "One ensemble of 128 underestimates its error slightly (by 1 to 1.25), and a pair of 64 does not (under 1.05)",
		func(alone, paired, _ estimate) verdict { return allOf(alone.within(1, 1.25), paired.below(1.05)) })
}

// judgeSizes tests what more members do to the error and the spread.
func (p *hm98) judgeSizes(s *study) {
	var singleErrors, singleSpreads, pairErrors [][]float64
	for _, members := range []int{16, 32, 128} {
		rmse, spread := p.timeMeans(p.single(members), "1", settledDay)
		singleErrors = append(singleErrors, rmse)
		singleSpreads = append(singleSpreads, spread)
		rmse, _ = p.timeMeans(p.paired(members), "1", settledDay)
		pairErrors = append(pairErrors, rmse)
	}
	alone, paired, spreads := stepsOf(singleErrors), stepsOf(pairErrors), stepsOf(singleSpreads)
	s.judge(claim{
		where: "Figure 3",
		says:  "The error falls from 16 members in all to 32, and again to 128",
		holds: allBelow(1, slices.Concat(alone, paired)...),
		measured: fmt.Sprintf("by factors of %s in one ensemble, and %s in a pair",
			listOf("%.2f", alone), listOf("%.2f", paired)),
	})
	s.judge(claim{
		where:    "Figure 3",
		says:     "One ensemble of 128 has about 20% less error than one of 32 (10 to 30%)",
		holds:    last(alone).within(0.7, 0.9),
		measured: fmt.Sprintf("%.2f of that error", last(alone)),
	})
	s.judge(claim{
		where:    "Figure 3",
		says:     "The spread of one ensemble rises from 16 members to 32, and again to 128",
		holds:    allAbove(1, spreads...),
		measured: "by factors of " + listOf("%.2f", spreads),
	})
}

// combinedPair compares the two ensembles of a pair taken as one with each of them, over the whole run.
func (p *hm98) combinedPair(s *study) {
	percentages := func(ratios []float64, sign float64) estimate {
		return meanOf(each(ratios, func(ratio float64) float64 { return sign * 100 * (ratio - 1) }))
	}
	var falls, rises []estimate
	errorHolds, spreadHolds := yes, yes
	for _, published := range []struct {
		members int
		percent float64
	}{{16, 25}, {32, 17}, {128, 5}} {
		u := p.paired(published.members)
		rmse, spread := p.pairMeans(u, 1)
		combinedRMSE, combinedSpread := p.timeMeans(u, "all", 1)
		fall := percentages(quotients(combinedRMSE, rmse), -1)
		rise := percentages(quotients(combinedSpread, spread), 1)
		falls = append(falls, fall)
		rises = append(rises, rise)
		errorHolds = allOf(errorHolds, fall.within(published.percent-5, published.percent+5))
		spreadHolds = allOf(spreadHolds, rise.within(max(published.percent-10, 0), published.percent+10))
	}
	s.judge(claim{
		where:    "Section 3",
		says:     "Combining the pair lowers the error of the mean by about 25, 17 and 5% for N = 8, 16 and 64 (within 5 points)",
		holds:    errorHolds,
		measured: listOf("%.0f", falls) + " percent",
	})
	s.judge(claim{
		where:    "Section 3",
		says:     "Combining the pair raises the spread by similar percentages (within 10 points)",
		holds:    spreadHolds,
		measured: listOf("%.0f", rises) + " percent",
	})
}

// compareStarts applies a measure to the second ensemble's histories from the wide and the usual start, for each seed.
func (p *hm98) compareStarts(size int, measure func(wide, usual history) float64) (values []float64) {
	usual := p.histories(p.pair(size, usualCutoff), "2")
	for k, wide := range p.histories(p.widened(size), "2") {
		values = append(values, measure(wide, usual[k]))
	}
	return values
}

// figure4 measures how long the filter remembers another, wider initial ensemble.
func (p *hm98) figure4(s *study) {
	var panels []figure.Figure
	for _, size := range p.Forgetting {
		wide, usual := p.widened(size), p.pair(size, usualCutoff)
		top := p.ceiling("2", wide, usual)
		panels = append(panels,
			p.sawtooth(fmt.Sprintf("N = %d, from four times the covariance", size), wide, "2", top),
			p.sawtooth(fmt.Sprintf("N = %d, as usual", size), usual, "2", top))
	}
	const caption = "The second ensemble of the pair. The wider start is a new draw, with the same observations."
	s.show(4, "the first guess is forgotten", caption, panels...)

	for _, size := range []int{16, 64} {
		days := meanOf(p.compareStarts(size, daysToForget))
		s.judge(claim{
			where:    "Figure 4",
			says:     fmt.Sprintf("With N = %d, twice the initial error is forgotten within about 10 days (at most 12.5)", size),
			holds:    days.below(12.5),
			measured: fmt.Sprintf("%.0f days to come within 10%% of the usual run", days),
		})
	}
	p.judgeStability(s, "Figure 4", 17, 31)
	p.judgeStability(s, "Section 3", 31, 61)
}

// daysToForget returns the middle of the first two days over which the wide run's error plus spread is within a
// tenth of the usual run's. If that never happens, it returns the length of the runs.
func daysToForget(wide, usual history) float64 {
	const window = 4 // cycles
	level := func(h history, cycle int) float64 {
		return floats.Sum(h.rmse[cycle:][:window]) + floats.Sum(h.spread[cycle:][:window])
	}
	for cycle := 0; cycle+window <= len(usual.rmse); cycle++ {
		if level(wide, cycle) < 1.1*level(usual, cycle) {
			return float64(cycle)/2 + 0.75
		}
	}
	return float64(len(usual.rmse)-1) / 2
}

// judgeStability tests whether the errors from the two starts follow each other between two days.
func (p *hm98) judgeStability(s *study, where string, firstDay, lastDay int) {
	c := claim{
		where: where,
		says: fmt.Sprintf("On days %d to %d, both starts give like errors with N = 64 (within 10%%), but not with 16",
			firstDay, lastDay),
	}
	if lastDay > p.LongDays+1 {
		s.judge(c.needsFullVersion("runs of that length"))
		return
	}
	percentApart := func(wide, usual history) float64 {
		logs := each(quotients(wide.between(firstDay, lastDay).rmse, usual.between(firstDay, lastDay).rmse), math.Log)
		return 100 * floats.Norm(logs, 2) / math.Sqrt(float64(len(logs)))
	}
	large, small := geometricMeanOf(p.compareStarts(64, percentApart)), geometricMeanOf(p.compareStarts(16, percentApart))
	c.holds = allOf(large.below(10), small.above(10))
	c.measured = fmt.Sprintf("they differ by an rms of %.1f and %.1f percent", large, small)
	s.judge(c)
}
