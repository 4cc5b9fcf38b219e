package report

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// RankHistogram draws the weight of each rank among the members, relative to a flat histogram.
func RankHistogram(title string, weights []float64) figure.Figure {
	const mostBars = 33 // beyond that, neighbouring ranks share a bar
	perBar := (len(weights) + mostBars - 1) / mostBars
	bars := figure.Series{Style: figure.Bars}
	for first := 0; first < len(weights); first += perBar {
		ranks := atMost(perBar, weights[first:])
		bars.Add(float64(first)+float64(perBar-1)/2, total(ranks)/float64(len(ranks))*float64(len(weights))/total(weights))
	}
	return figure.Chart{
		Title:  title,
		X:      figure.Axis{Label: "members below"},
		Y:      figure.Axis{Label: "frequency, relative to flat", Max: 1.06 * max(slices.Max(bars.Y), 2)},
		Series: []figure.Series{bars, figure.ReferenceLine("", 1, -0.5, float64(len(bars.X)*perBar)-0.5)},
	}.Draw()
}

// RankWeights returns the rank histogram of the truth or of the observations after the spin-up, or nil.
func (r *Run) RankWeights(of string) (weights []float64) {
	rows := r.AfterSpinUp(r.Ranks).Where("of", of)
	for k := 4; k < len(rows.Columns); k++ {
		weights = append(weights, total(rows.Numbers(rows.Columns[k])))
	}
	if !(total(weights) > 0) {
		return nil
	}
	return weights
}

func (r *Run) ranks() figure.Section {
	section := figure.Section{
		Title: "Rank histograms",
		Text:  "Flat is right. A U shows too little spread, a dome too much, and a slope a bias.",
	}
	if weights := r.RankWeights("truth"); weights != nil {
		crps := r.AfterSpinUp(r.Ranks).Mean("crps")
		histogram := RankHistogram("The truth among the forecasts", weights).
			WithCaption("Weighted as the scores are. The mean CRPS is %s.", r.withUnits(crps))
		if r.ownGroup() != "all" {
			histogram.Caption += " Groups that take each other's gains drift apart, so all together make a dome."
		}
		section.Figures = append(section.Figures, histogram)
	}
	if weights := r.RankWeights("observations"); weights != nil {
		section.Figures = append(section.Figures, RankHistogram("The observations among the forecasts", weights).
			WithCaption("Each member has had an error like the observation's added."))
	}
	return section
}
