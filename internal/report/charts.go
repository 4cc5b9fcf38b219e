package report

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

func (r *Run) scores() figure.Part {
	part := figure.Part{Title: "Error and spread"}
	if r.Done < 2 {
		return part
	}
	time, _ := r.TimeAxis(output.Rows{})
	if rows := r.Scores.Where("group", r.ownGroup()); len(rows.Cells) > 0 {
		part.Text = "Root mean squares against the truth, in the model's norm. In a sound filter the spread follows the error."
		if r.ownGroup() != "all" {
			part.Text += " These are of the first group."
		}
		y := figure.Axis{Label: "rms", Units: r.ScoreUnits(), Max: 1.06 * largest(rows, "forecast_rmse", "forecast_spread", "analysis_rmse", "analysis_spread")}
		for _, stage := range []struct{ title, name string }{{"Analysis", "analysis"}, {"Forecast", "forecast"}} {
			series := []figure.Series{r.Line("error", rows, stage.name+"_rmse", 1, figure.Solid), r.Line("spread", rows, stage.name+"_spread", 0, figure.Solid)}
			if lags := r.Smoothed.Distinct("lag"); lags != nil && stage.name == "analysis" {
				lag := lags[len(lags)-1]
				series = append(series, r.Line("error of all members, smoothed by "+lag+" more", r.Smoothed.Where("lag", lag), "rmse", 2, figure.Solid))
			}
			part.Figures = append(part.Figures, figure.Chart{Title: stage.title, X: time, Y: y, Series: series}.Draw())
		}
	}
	if len(r.Balance.Cells) > 0 {
		series := []figure.Series{r.Line("the truth", r.Balance, "truth", figure.Black, figure.Solid), r.Line("the analysed members", r.Balance, "analysis", 1, figure.Solid)}
		if r.Job.Model.DigitalFilter.Text != "" {
			series = append(series, r.Line("after the digital filter", r.Balance, "filtered", 0, figure.Solid))
		}
		part.Figures = append(part.Figures, figure.Chart{Title: "Imbalance", X: time, Y: figure.Axis{Label: "rms pressure tendency", Units: "Pa s-1", FromZero: true}, Series: series}.Draw())
	}
	for _, name := range r.Parameters.Distinct("parameter") {
		rows := r.Parameters.Where("parameter", name)
		series := []figure.Series{r.Line("mean", rows, "mean", 0, figure.Solid), r.Line("± spread", rows, "mean", 5, figure.Solid), r.Line("", rows, "mean", 5, figure.Solid)}
		floats.Add(series[1].Y, rows.Numbers("spread"))
		floats.Sub(series[2].Y, rows.Numbers("spread"))
		if rows.Mean("spread") > 0 {
			part.Figures = append(part.Figures, figure.Chart{Title: "The parameter " + name, X: time, Y: figure.Axis{Label: name}, Series: series}.Draw())
		}
	}
	return part
}

// largest returns the largest value that a chart of some columns shows.
func largest(rows output.Rows, columns ...string) (most float64) {
	for _, column := range columns {
		for _, x := range figure.RunMeans(rows.Numbers(column)) {
			if x > most {
				most = x
			}
		}
	}
	return most
}

// Limits that keep a page small.
const mostTypesListed, mostTypesDrawn = 200, 6

func (r *Run) innovations() figure.Part {
	types := meansByType(r.Settled(r.Innovations))
	part := figure.Part{Title: "Innovations", Text: "Observations less the forecast. In a sound filter χ² is near 1, and the error_std and the spread are near what the method of Desroziers estimates of them."}
	if types == nil {
		return part
	}
	if r.Done > 1 {
		part.Text += fmt.Sprintf(" The table is over cycles %d to %d.", r.Job.SpinUp(r.Done)+1, r.Done)
	}
	slices.SortStableFunc(types, func(a, b typeMeans) int { return cmp.Compare(b.used, a.used) })
	table := [][]string{{"type", "units", "observations", "used", "rejected", "mean", "rms", "rms after", "error_std", "estimated", "spread", "estimated", "χ²", "DFS"}}
	for _, t := range types[:min(len(types), mostTypesListed)] {
		row := []string{t.name, figure.Units(r.Summary.Units[t.name]), fmt.Sprintf("%.0f", t.observations), fmt.Sprintf("%.0f", t.used), fmt.Sprintf("%.0f", t.refused)}
		for _, column := range []string{"mean_innovation", "rms_innovation", "rms_residual", "error_std", "desroziers_error", "prior_spread", "desroziers_spread", "chi_square", "dfs"} {
			row = append(row, figure.Number(t.means[column]))
		}
		table = append(table, row)
	}
	part.Tables = append(part.Tables, table)
	for _, t := range types[:min(len(types), mostTypesDrawn)] {
		if rows := r.Innovations.Where("type", t.name); r.Done > 1 && !math.IsNaN(t.consistency()) {
			time, _ := r.TimeAxis(rows)
			expected := r.Line("expected rms", rows, "prior_spread", 0, figure.Solid)
			for i, e := range rows.Numbers("error_std") {
				expected.Y[i] = math.Hypot(expected.Y[i], e)
			}
			part.Figures = append(part.Figures, figure.Chart{
				Title: "Innovations of " + t.name, X: time, Y: figure.Axis{Label: "innovation", Units: r.Summary.Units[t.name], FromZero: true},
				Series: []figure.Series{r.Line("rms", rows, "rms_innovation", 1, figure.Solid), expected, r.Line("mean", rows, "mean_innovation", figure.Grey, figure.Solid)},
			}.Draw())
		}
	}
	return part
}

// mostBars is how many a rank histogram has. Beyond that, neighbouring ranks share one.
const mostBars = 33

// RankHistogram draws how often something had each rank among the members.
func RankHistogram(title string, weights []float64) figure.Figure {
	bars, each := figure.Series{Style: figure.Bars}, (len(weights)+mostBars-1)/mostBars
	for first := 0; first < len(weights); first += each {
		ranks := weights[first:min(first+each, len(weights))]
		bars.X = append(bars.X, float64(first)+float64(each-1)/2)
		bars.Y = append(bars.Y, total(ranks)/float64(len(ranks))*float64(len(weights))/total(weights))
	}
	return figure.Chart{
		Title: title, X: figure.Axis{Label: "members below"}, Y: figure.Axis{Label: "frequency, relative to flat", Max: 1.06 * max(slices.Max(bars.Y), 2)},
		Series: []figure.Series{bars, figure.Level("", 1, -0.5, float64(len(bars.X)*each)-0.5)},
	}.Draw()
}

// RankWeights returns the rank histogram of the truth or of the observations after the spin-up, or nil.
func (r *Run) RankWeights(of string) (weights []float64) {
	rows := r.Settled(r.Ranks).Where("of", of)
	for k := 4; k < len(rows.Columns); k++ {
		weights = append(weights, total(rows.Numbers(rows.Columns[k])))
	}
	if !(total(weights) > 0) {
		return nil
	}
	return weights
}

func (r *Run) ranks() figure.Part {
	part := figure.Part{Title: "Rank histograms", Text: "Flat is right. A U shows too little spread, a dome too much, and a slope a bias."}
	if weights := r.RankWeights("truth"); weights != nil {
		part.Figures = append(part.Figures, RankHistogram("The truth among the forecasts", weights).
			Saying("Weighted as the scores are. The mean CRPS is %s.%s", r.withUnits(r.Settled(r.Ranks).Mean("crps")),
				map[bool]string{true: " Groups that take each other's gains drift apart, so all together make a dome."}[r.ownGroup() != "all"]))
	}
	if weights := r.RankWeights("observations"); weights != nil {
		part.Figures = append(part.Figures, RankHistogram("The observations among the forecasts", weights).
			Saying("Each member has had an error like the observation's added."))
	}
	return part
}

// ROC returns the curve of an event.
func ROC(name string, e *verify.Event, colour int) figure.Series {
	curve, area := e.ROC()
	series := figure.Series{Name: fmt.Sprintf("%s (area %.3f)", name, area), Colour: colour}
	for _, rates := range curve {
		series.X, series.Y = append(series.X, rates.FalseAlarms), append(series.Y, rates.Hits)
	}
	return series
}

func (r *Run) minimization() figure.Part {
	var steps output.Rows
	_ = output.ScanTable(filepath.Join(r.Folder, output.MinimizationFile), true, func(columns, row []string) { // only a variational run has one
		if len(steps.Cells) > 0 && steps.Cells[0][0] != row[0] {
			steps.Cells = nil
		}
		steps.Columns, steps.Cells = columns, append(steps.Cells, slices.Clone(row))
	})
	if len(steps.Cells) < 2 {
		return figure.Part{}
	}
	x, axis := floats.Span(make([]float64, len(steps.Cells)), 0, float64(len(steps.Cells)-1)), figure.Axis{Label: "iteration, through all outer loops"}
	line := func(name, column string, colour int) figure.Series {
		return figure.Series{Name: name, X: x, Y: steps.Numbers(column), Colour: colour}
	}
	residual := line("", "residual", 0)
	for i, r := range residual.Y {
		residual.Y[i] = max(r, 1e-16)
	}
	return figure.Part{Title: "The last minimization", Figures: []figure.Figure{
		figure.Chart{Title: "The cost", X: axis, Y: figure.Axis{Label: "cost", FromZero: true}, Series: []figure.Series{
			line("all", "cost", figure.Black), line("observations", "observation_cost", 1), line("background", "background_cost", 0),
		}}.Draw(),
		figure.Chart{Title: "Its gradient", X: axis, Y: figure.Axis{Label: "relative residual", Log: true}, Series: []figure.Series{residual}}.Draw(),
	}}
}

func (r *Run) times() figure.Part {
	s := r.Summary
	if !r.IsFinished() {
		return figure.Part{}
	}
	bars := figure.Series{Style: figure.Bars}
	for k, name := range output.PhaseNames() {
		bars.X, bars.Y = append(bars.X, float64(k)), append(bars.Y, s.Seconds[name])
	}
	names := output.PhaseNames()
	names[assim.Transpose], names[assim.TransposeBack] = "to tiles", "from tiles"
	return figure.Part{
		Title: "Time", Text: fmt.Sprintf("%s on %s (%s) of %s, with the %s kernels. The digest is %s.",
			units.Seconds(s.Seconds["total"]), fault.Count(s.Ranks, "rank"), s.Transport, fault.Count(s.Threads, "thread"), s.Kernel, s.Digest),
		Figures: []figure.Figure{figure.Chart{
			Title: "Each phase, on its slowest rank", X: figure.Axis{Ticks: bars.X, Names: names}, Y: figure.Axis{Label: "time", Units: "s", FromZero: true}, Series: []figure.Series{bars},
		}.Draw().Saying("Waiting for other ranks counts towards the two transpositions.")},
	}
}
