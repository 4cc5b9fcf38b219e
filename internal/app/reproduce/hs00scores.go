package reproduce

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
)

// figure5 maps the members' analysis error, and compares its reduction in the void with that in the rest of the channel.
func (all verifications) figure5(s *study) {
	const metresPerPsi = 1e-4 / 9.81 // f/g
	var fields []figure.Field
	scale := figure.Scale{Axis: figure.Axis{Label: "rms error of the height", Units: "m", FromZero: true}}
	for _, u := range []hybridRun{inVoid(leastWeight), inVoid(1)} {
		heights := each(all.pooled(u).squares, func(square float64) float64 { return metresPerPsi * math.Sqrt(square) })
		scale.Max = max(scale.Max, floats.Max(heights))
		fields = append(fields, figure.Field{Title: u.String(), Values: heights})
	}
	for k := range fields {
		fields[k].Scale = scale
	}
	const caption = "At level 4, over all members, cases and seeds. The void is the eastern third."
	s.show(5, "where the analyses err", caption, report.FrameOf(all.mesh).Maps(all.mesh, fields...)...)

	remaining := func(insideVoid bool) []float64 { // the rms error with the least weight over that with 1, for each seed
		size := func(v *verification) float64 {
			sum := 0.0
			for i, square := range v.squares {
				if isVoid := all.mesh.At(i).Lon > all.mesh.Space().Period[0]*2/3; isVoid == insideVoid {
					sum += square
				}
			}
			return math.Sqrt(sum)
		}
		return quotients(all.scores(inVoid(leastWeight), size), all.scores(inVoid(1), size))
	}
	inside, outside := remaining(true), remaining(false)
	ratio := ratioOf(inside, outside)
	s.judge(claim{
		where: "Figure 5",
		says:  "A weight of 0.1 removes a larger share of the error inside the void than outside",
		holds: ratio.below(1),
		measured: fmt.Sprintf("%.2f of the error remains inside and %.2f outside, a ratio of %.2f",
			meanOf(inside).value, meanOf(outside).value, ratio),
	})
}

// outliers returns how many times too often the truth lies outside the members, for each seed.
func (all verifications) outliers(u hybridRun, lead int) []float64 {
	return all.scores(u, func(v *verification) float64 {
		ranks := v.ranks[lead].Ranks()
		return (ranks[0] + ranks[usualMembers]) * (usualMembers + 1) / 2
	})
}

func (all verifications) meanOutliers(lead int, runs ...hybridRun) []estimate {
	return each(runs, func(u hybridRun) estimate { return meanOf(all.outliers(u, lead)) })
}

// nearlyUniform is the verdict that the extreme ranks hold their due share, to within a factor of 1.5.
func nearlyUniform(outliers ...estimate) verdict { return allWithin(1/1.5, 1.5, outliers...) }

func (all verifications) histograms(lead int, runs ...hybridRun) []figure.Figure {
	return each(runs, func(u hybridRun) figure.Figure {
		return report.RankHistogram(fmt.Sprintf("Day %d: %v", lead, u), all.pooled(u).ranks[lead].Ranks())
	})
}

// figure7 draws the rank histograms of the analyses, by network and by weight.
func (p *hs00) figure7(s *study, all verifications) {
	var panels []figure.Figure
	for _, network := range p.networks() {
		panels = append(panels, all.histograms(0, p.byWeight(network)...)...)
	}
	s.show(7, "rank histograms of θ at the upper lid", "Of the analyses, over all cases and seeds.", panels...)

	byNetwork := func(weight float64) []estimate {
		return each(channel.Networks(), func(n channel.Network) estimate { return meanOf(all.outliers(hybridIn(n, weight), 0)) })
	}
	const networks = " times too often with the void, low, moderate and high networks"
	least, next := byNetwork(leastWeight), byNetwork(0.4)
	s.judge(claim{
		where:    "Figure 7",
		says:     "With a weight of 0.1, the truth falls outside the 25 members too often",
		holds:    allAbove(1, least...),
		measured: listOf("%.2f", least) + networks,
	})
	larger := slices.Concat(next, byNetwork(1), all.meanOutliers(0, inVoid(0.7)))
	values := each(larger, func(e estimate) float64 { return e.value })
	s.judge(claim{
		where: "Figure 7",
		says:  "With larger weights the ranks are nearly uniform (the extreme ranks within a factor of 1.5 of their share)",
		holds: nearlyUniform(larger...),
		measured: fmt.Sprintf("%s with 0.4; from %.2f to %.2f over all weights",
			listOf("%.2f", next), floats.Min(values), floats.Max(values)),
	})
	denser := func(a, b channel.Network) estimate {
		return ratioOf(all.outliers(hybridIn(a, leastWeight), 0), all.outliers(hybridIn(b, leastWeight), 0))
	}
	steps := []estimate{denser(channel.Moderate, channel.Low), denser(channel.High, channel.Moderate)}
	s.judge(claim{
		where:    "Figure 7",
		says:     "With a weight of 0.1, the truth falls outside more often with more observations",
		holds:    allAbove(1, steps...),
		measured: listOf("%.2f", steps) + " times as often, from the low to the moderate network and from that to the high",
	})
}

// figure8 draws the rank histograms of the larger ensembles.
func (p *hs00) figure8(s *study, all verifications) {
	s.show(8, "rank histograms with more members", "Among the first 25 of them.", all.histograms(0, p.bySize()...)...)
	few := all.outliers(inVoid(leastWeight), 0)
	larger := []hybridRun{inVoidWith(50), inVoidWith(100)}
	outliers := all.meanOutliers(0, larger...)
	changes := each(larger, func(u hybridRun) estimate { return ratioOf(all.outliers(u, 0), few) })
	s.judge(claim{
		where:    "Figure 8",
		says:     "50 and 100 members correct the extreme ranks (emptier than with 25, and at most 1.2 times their share)",
		holds:    allOf(allBelow(1, changes...), allBelow(1.2, outliers...)),
		measured: fmt.Sprintf("%s times their share, against %.2f", listOf("%.2f", outliers), meanOf(few)),
	})
}

// figure12 draws the rank histograms of the forecasts.
func (p *hs00) figure12(s *study, all verifications) {
	var panels []figure.Figure
	var outliers []estimate
	runs := each([]float64{leastWeight, 0.4, 0.7, 1}, inVoid)
	for _, lead := range []int{1, 3, longestLead} {
		panels = append(panels, all.histograms(lead, p.byWeight(channel.Void)...)...)
		outliers = append(outliers, all.meanOutliers(lead, runs...)...)
	}
	s.show(12, "rank histograms of the forecasts", "", panels...)
	s.judge(claim{
		where: "Figure 12",
		says:  "Forecasts of 1, 3 and 5 days stay well calibrated (the extreme ranks within a factor of 1.5 of their share)",
		holds: nearlyUniform(outliers...),
		measured: listOf("%.2f", all.meanOutliers(longestLead, runs...)) +
			" times their share at 5 days, with weights of 0.1, 0.4, 0.7 and 1",
	})
}

// briers returns the Brier score at each lead.
func (v *verification) briers() (scores []float64) {
	for _, e := range v.events {
		scores = append(scores, e.Brier().Score)
	}
	return scores
}

func (all verifications) brierTable(runs []hybridRun) figure.Table {
	table := figure.Table{{"days"}}
	for lead := 1; lead <= longestLead; lead++ {
		table = append(table, []string{fmt.Sprint(lead)})
	}
	for _, u := range runs {
		table[0] = append(table[0], u.String())
		for lead, score := range all.pooled(u).briers()[1:] {
			table[1+lead] = append(table[1+lead], fmt.Sprintf("%.4f", score))
		}
	}
	return table
}

// brierRatio compares the Brier scores of two runs, summed over the days of the forecast.
func (all verifications) brierRatio(a, b hybridRun) estimate {
	total := func(v *verification) float64 { return floats.Sum(v.briers()[1:]) }
	return ratioOf(all.scores(a, total), all.scores(b, total))
}

// leadOf returns when some scores reach a value, and beyond the last day goes on in a straight line.
func leadOf(scores []float64, value float64) float64 {
	k := slices.IndexFunc(scores, func(score float64) bool { return score >= value })
	if k < 0 {
		k = len(scores) - 1
	}
	k = max(k, 1)
	return float64(k) - (scores[k]-value)/(scores[k]-scores[k-1])
}

// daysGained returns how much later a run's forecasts reach the Brier scores that a weight of 1 has at 1 and 2 days.
func (all verifications) daysGained(u hybridRun) estimate {
	var gains []float64
	for k, static := range all.of[inVoid(1)] {
		scores, targets := all.of[u][k].briers(), static.briers()
		gains = append(gains, (leadOf(scores, targets[1])-1+leadOf(scores, targets[2])-2)/2)
	}
	return meanOf(gains)
}

// brierScores verifies the forecast probability of a strong wind, for the paper's two tables.
func (p *hs00) brierScores(s *study, all verifications) {
	caption := fmt.Sprintf("For a wind above %g m/s at level 4, from 25 members, over all cases and seeds.", p.Threshold)
	s.showTables("Tables 1 and 2: Brier scores", caption, all.brierTable(p.byWeight(channel.Void)), all.brierTable(p.bySize()))

	reference := inVoid(0.4)
	neighbours := []estimate{all.brierRatio(inVoid(leastWeight), reference), all.brierRatio(inVoid(0.7), reference)}
	s.judge(claim{
		where:    "Table 1",
		says:     "Weights of 0.1 and 0.7 have nearly the Brier score of 0.4 (within a factor of 1.2)",
		holds:    allWithin(1/1.2, 1.2, neighbours...),
		measured: listOf("%.2f", neighbours) + " times that score, over days 1 to 5",
	})
	static := all.brierRatio(inVoid(1), reference)
	s.judge(claim{
		where:    "Table 1",
		says:     "A weight of 1 is much worse than 0.4 (at least 1.5 times the Brier score)",
		holds:    static.above(1.5),
		measured: fmt.Sprintf("%.2f", static),
	})
	gain := all.daysGained(reference)
	s.judge(claim{
		where:    "Section 5",
		says:     "A weight of 0.4 gains about a day of lead over a weight of 1 (0.5 to 1.5)",
		holds:    gain.within(0.5, 1.5),
		measured: fmt.Sprintf("%.1f days; a weight of 0.1 gains %.1f", gain, all.daysGained(inVoid(leastWeight))),
	})
	fifty := all.brierRatio(inVoidWith(50), inVoidWith(usualMembers))
	s.judge(claim{
		where:    "Table 2",
		says:     "Analyses from 50 members give better Brier scores than analyses from 25",
		holds:    fifty.below(1),
		measured: fmt.Sprintf("%.2f times the score", fifty),
	})
	hundred := all.brierRatio(inVoidWith(100), inVoidWith(50))
	s.judge(claim{
		where:    "Table 2",
		says:     "Analyses from 100 members give better Brier scores than analyses from 50",
		holds:    hundred.below(1),
		measured: fmt.Sprintf("%.2f times the score", hundred),
	})
}

// figure13 draws the relative operating characteristics of the forecasts of a strong wind.
func (p *hs00) figure13(s *study, all verifications) {
	var panels []figure.Figure
	var gains []estimate
	for _, lead := range []int{1, 2, 3, longestLead} {
		chart := figure.Chart{
			Title: fmt.Sprint("Day ", lead),
			X:     figure.Axis{Label: "false alarm rate", Max: 0.3},
			Y:     figure.Axis{Label: "hit rate", Min: 0.5, Max: 1},
		}
		for k, u := range p.byWeight(channel.Void) {
			chart.Series = append(chart.Series, report.ROC(fmt.Sprint("weight ", u.weight), all.pooled(u).events[lead], k))
		}
		panels = append(panels, chart.Draw())
		areaAbove := func(v *verification) float64 {
			_, area := v.events[lead].ROC()
			return 1 - area
		}
		gains = append(gains, ratioOf(all.scores(inVoid(0.4), areaAbove), all.scores(inVoid(1), areaAbove)))
	}
	s.show(13, "relative operating characteristics", "For the event of Tables 1 and 2.", panels...)
	s.judge(claim{
		where:    "Figure 13",
		says:     "At 1, 2, 3 and 5 days, the ROC curve of a weight of 0.4 lies above that of 1",
		holds:    allBelow(1, gains...),
		measured: listOf("%.2f", gains) + " times the area above the curve",
	})
}
