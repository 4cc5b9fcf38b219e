package reproduce

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// lastDays is the period at the end of a run over which Figure 5 averages the spread.
const lastDays = 5

// A cutoffResult is the outcome of a cutoffSearch. Each list has a value for each seed.
type cutoffResult struct {
	spreads [][]float64 // of the first ensemble at the end, by cutoff
	best    []float64   // cutoff
	least   []float64   // spread
}

func (p *hm98) search(of cutoffSearch) (r cutoffResult) {
	for _, cutoff := range of.Cutoffs {
		_, spread := p.timeMeans(p.pair(of.Size, cutoff), "1", p.Days+1-lastDays)
		r.spreads = append(r.spreads, spread[:p.Seeds])
	}
	for seed := range p.Seeds {
		curve := each(r.spreads, func(spread []float64) float64 { return spread[seed] })
		r.best = append(r.best, minimumOf(asFloats(of.Cutoffs), curve))
		r.least = append(r.least, floats.Min(curve))
	}
	return r
}

// minimumOf returns where the parabola through the lowest point and its two neighbours has its minimum.
// Without two finite neighbours, it returns the place of the lowest point.
func minimumOf(x, y []float64) float64 {
	k := floats.MinIdx(y)
	if k == 0 || k == len(y)-1 || math.IsInf(y[k-1]+y[k+1], 0) {
		return x[k]
	}
	before, after := (y[k]-y[k-1])/(x[k]-x[k-1]), (y[k+1]-y[k])/(x[k+1]-x[k]) // the slopes at the midpoints
	return (x[k-1]+x[k])/2 + (x[k+1]-x[k-1])/2*before/(before-after)
}

// endsOverBest compares the spreads at the shortest and the longest cutoff with the spread at the best one between them.
func (r cutoffResult) endsOverBest() []estimate {
	inner := r.spreads[1 : len(r.spreads)-1]
	best := inner[floats.MinIdx(each(inner, floats.Sum))]
	return []estimate{ratioOf(r.spreads[0], best), ratioOf(last(r.spreads), best)}
}

// figure5 finds the cutoff that gives the least spread, for each ensemble size.
func (p *hm98) figure5(s *study) {
	chart := figure.Chart{
		Title: "The first ensemble's spread at the end",
		X:     figure.Axis{Label: "cutoff", Units: "degrees"},
		Y:     rmsAxis,
	}
	chart.Y.Max = 2.5
	results := map[int]cutoffResult{}
	for k, search := range p.Searches {
		results[search.Size] = p.search(search)
		series := figure.Series{Name: fmt.Sprint("N = ", search.Size), Colour: k, Style: figure.Marked}
		series.X = asFloats(search.Cutoffs)
		series.Y = each(results[search.Size].spreads, func(spread []float64) float64 { return stat.Mean(spread, nil) })
		chart.Series = append(chart.Series, series)
	}
	const caption = "The mean over the seeds and the last %d days, which is steadier than the paper's last analysis alone."
	s.show(5, "the best cutoff", fmt.Sprintf(caption, lastDays), chart.Draw())
	judgeCutoffs(s, results)
}

// judgeCutoffs tests the claims of Figure 5, given the result for each size that has been run.
func judgeCutoffs(s *study, results map[int]cutoffResult) {
	var best, least [][]float64
	var margins []estimate // of the end that comes closer to the best cutoff's spread
	enclosed := yes
	for _, size := range []int{16, 32, 64, 128} {
		r, isRun := results[size]
		best = append(best, r.best)
		least = append(least, r.least)
		ends := []estimate{meanOf(nil), meanOf(nil)}
		if isRun {
			ends = r.endsOverBest()
		}
		// An end that is best shows only that the search is too narrow, and does not refute the claim.
		enclosed = allOf(enclosed, anyOf(allAbove(1, ends...), undecided))
		margins = append(margins, ends[floats.MinIdx([]float64{ends[0].value, ends[1].value})])
	}
	const sizes = " for N = 16, 32, 64 and 128"
	gains := stepsOf(least)
	firstGain, lastGain := quotients(least[1], least[0]), quotients(least[3], least[2])
	s.judge(claim{
		where:    "Figure 5",
		says:     "Each doubling of N lowers the spread, and the first doubling more than the last",
		holds:    allOf(allBelow(1, gains...), ratioOf(firstGain, lastGain).below(1)),
		measured: "by factors of " + listOf("%.2f", gains) + ", from N = 16 to 128, each at its best cutoff",
	})
	s.judge(claim{
		where:    "Figure 5",
		says:     "Each N has a best cutoff: both a shorter and a longer one give more spread",
		holds:    enclosed,
		measured: "the better end of the search has " + listOf("%.2f", margins) + " times the spread" + sizes,
	})
	s.judge(claim{
		where:    "Figure 5",
		says:     "The best cutoff grows with each doubling of N",
		holds:    allAbove(1, stepsOf(best)...),
		measured: listOf("%.0f", each(best, meanOf)) + " degrees" + sizes,
	})
	small, large := meanOf(results[32].best), meanOf(results[128].best)
	s.judge(claim{
		where:    "Figure 5",
		says:     "The best cutoff for N = 32 is about 20 degrees (15 to 25)",
		holds:    small.within(15, 25),
		measured: fmt.Sprintf("%.1f degrees", small),
	})
	s.judge(claim{
		where:    "Figure 5",
		says:     "The best cutoff for N = 128 is 35 to 40 degrees",
		holds:    large.within(35, 40),
		measured: fmt.Sprintf("%.1f degrees", large),
	})
}
