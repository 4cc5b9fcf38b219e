package report

import (
	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// scores draws the time series of a cycled run: error and spread, imbalance, and estimated parameters.
func (r *Run) scores() figure.Section {
	section := figure.Section{Title: "Error and spread"}
	if r.Done < 2 {
		return section
	}
	if rows := r.Scores.Where("group", r.ownGroup()); len(rows.Cells) > 0 {
		section.Text = "Root mean squares against the truth, in the model's norm. In a sound filter the spread follows the error."
		if len(r.VariableScores.Distinct("variable")) > 1 {
			section.Text += " The norm scales each variable by the truth's variation and the first members' spread."
		}
		if r.ownGroup() != "all" {
			section.Text += " These are of the first group."
		}
		section.Figures = r.errorCharts(rows)
	}
	if len(r.Balance.Cells) > 0 {
		section.Figures = append(section.Figures, r.imbalanceChart())
	}
	for _, name := range r.Parameters.Distinct("parameter") {
		if rows := r.Parameters.Where("parameter", name); rows.Mean("spread") > 0 {
			section.Figures = append(section.Figures, r.parameterChart(name, rows))
		}
	}
	return section
}

// errorCharts draws the error and the spread of the analysis and of the forecast, on equal axes.
func (r *Run) errorCharts(rows output.Rows) []figure.Figure {
	top := largest(rows, "forecast_rmse", "forecast_spread", "analysis_rmse", "analysis_spread")
	y := figure.Axis{Label: "rms", Units: r.ScoreUnits(), Max: 1.06 * top}
	chart := func(title, stage string) figure.Chart {
		return r.TimeChart(title, y, r.Line("error", rows, stage+"_rmse", figure.Red),
			r.Line("spread", rows, stage+"_spread", figure.Blue))
	}
	analysis := chart("Analysis", "analysis")
	if lags := r.Smoothed.Distinct("lag"); lags != nil {
		lag := lags[len(lags)-1]
		smoothed := r.Line("error of all members, smoothed by "+lag+" more", r.Smoothed.Where("lag", lag), "rmse", figure.Green)
		analysis.Series = append(analysis.Series, smoothed)
	}
	return []figure.Figure{analysis.Draw(), chart("Forecast", "forecast").Draw()}
}

// largest returns the largest value that a chart of some columns shows.
func largest(rows output.Rows, columns ...string) (most float64) {
	for _, column := range columns {
		for _, x := range figure.BlockMeans(rows.Numbers(column)) {
			if x > most {
				most = x
			}
		}
	}
	return most
}

// ImbalanceAxis is the axis for the columns of balance.csv.
var ImbalanceAxis = figure.Axis{Label: "rms pressure tendency", Units: "Pa s-1", FromZero: true}

func (r *Run) imbalanceChart() figure.Figure {
	chart := r.TimeChart("Imbalance", ImbalanceAxis,
		r.Line("the truth", r.Balance, "truth", figure.Black),
		r.Line("the analysed members", r.Balance, "analysis", figure.Red))
	if r.Job.Model.DigitalFilter.Text != "" {
		chart.Series = append(chart.Series, r.Line("after the digital filter", r.Balance, "filtered", figure.Blue))
	}
	return chart.Draw()
}

func (r *Run) parameterChart(name string, rows output.Rows) figure.Figure {
	mean := r.Line("mean", rows, "mean", figure.Blue)
	upper := r.Line("± spread", rows, "mean", figure.SkyBlue)
	lower := r.Line("", rows, "mean", figure.SkyBlue)
	floats.Add(upper.Y, rows.Numbers("spread"))
	floats.Sub(lower.Y, rows.Numbers("spread"))
	return r.TimeChart("The parameter "+name, figure.Axis{Label: name}, mean, upper, lower).Draw()
}
