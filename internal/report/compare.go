package report

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// Score returns the figure by which runs are ranked, the lower the better, or NaN, and what it is.
//
// Without a truth it is the misfit to observations that the state has not seen, in their errors: the
// analysis's to the passive ones, or if a cycle has none, the forecast's.
func (r *Run) Score() (float64, figure.Axis) {
	if len(r.Scores.Cells) > 0 {
		rmse := r.AfterSpinUp(r.Scores).Where("group", "all").Mean("analysis_rmse")
		return rmse, figure.Axis{Label: "analysis error", Units: r.ScoreUnits()}
	}
	rows, axis := r.AfterSpinUp(r.Innovations), figure.Axis{Label: PassiveScore}
	weights, misfits := rows.Numbers("passive"), rows.Numbers("passive_misfit")
	if total(weights) == 0 && r.Job.Kind == job.Run {
		weights, misfits = rows.Numbers("used"), rows.Numbers("rms_innovation")
		axis.Label = "rms innovation / error_std"
		floats.Div(misfits, rows.Numbers("error_std"))
	}
	sum := 0.0
	for i, weight := range weights {
		if weight > 0 {
			sum += weight * misfits[i] * misfits[i]
		}
	}
	return math.Sqrt(sum / total(weights)), axis
}

// PassiveScore names the score that passive observations give.
const PassiveScore = "passive rms residual / error_std"

// differences lists the settings in which some runs differ.
func differences(runs []*Run) [][]string {
	table := figure.Table{{"key"}}
	settings := make([]map[string]string, len(runs))
	keys := map[string]string{}
	for k, r := range runs {
		table[0] = append(table[0], r.Name)
		settings[k] = r.Job.Settings()
		maps.Copy(keys, settings[k])
	}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		row := []string{key}
		for _, s := range settings {
			row = append(row, s[key])
		}
		if len(slices.Compact(slices.Clone(row[1:]))) > 1 {
			table = append(table, row)
		}
	}
	return table
}

// compare returns a page that sets several runs side by side.
func compare(runs []*Run) *figure.Page {
	table, diagnosis := rankRuns(runs)
	page := &figure.Page{Title: fmt.Sprintf("%d runs compared", len(runs)), Diagnosis: diagnosis}
	page.Add(figure.Section{Title: "The runs", Tables: []figure.Table{table}})
	if table := differences(runs); len(table) > 1 {
		page.Add(figure.Section{Title: "Where their jobs differ", Tables: []figure.Table{table}})
	}
	page.Add(figure.Section{Title: "In time", Figures: overlays(runs)})
	ranks := figure.Section{Title: "Rank histograms"}
	for _, r := range runs {
		for _, of := range []string{"truth", "observations"} {
			if weights := r.RankWeights(of); weights != nil {
				ranks.Figures = append(ranks.Figures, RankHistogram(r.Name+": the "+of, weights))
				break
			}
		}
	}
	page.Add(ranks)
	return page
}

// rankRuns tabulates the runs' scores. Its diagnosis names the best run, if all scores measure the same.
func rankRuns(runs []*Run) (figure.Table, *figure.Diagnosis) {
	table := figure.Table{{"run", "set-up", "score", "of", "time", "verdict"}}
	overall := &figure.Diagnosis{Status: figure.Neutral, Headline: "The runs have no score in common."}
	best, winner := math.Inf(1), ""
	measures := map[string]bool{}
	for _, r := range runs {
		score, axis := r.Score()
		own := r.Diagnosis()
		time := ""
		if r.IsFinished() {
			time = units.Seconds(r.Summary.Seconds["total"])
		}
		table = append(table, []string{r.Name, r.describe(), figure.Quantity(score, axis.Units), axis.Label, time, own.Headline})
		measures[r.Job.Model.Name+axis.Label] = true
		if score < best {
			best, winner = score, fmt.Sprintf("%s has the lowest %s.", r.Name, axis.Label)
		}
		if own.Status == figure.Bad || own.Status == figure.Warning {
			overall.Findings = append(overall.Findings, r.Name+": "+strings.Join(atMost(2, own.Findings), " "))
		}
	}
	if winner != "" && len(measures) == 1 {
		overall.Headline = winner
	}
	return table, overall
}

// overlays draws together the time series of the runs that have the first run's model and unit of time.
func overlays(runs []*Run) (figures []figure.Figure) {
	first := runs[0]
	overlay := func(title, units, column string, rowsOf func(*Run) output.Rows) {
		chart := first.TimeChart(title, figure.Axis{Label: "rms", Units: units, FromZero: true})
		for k, r := range runs {
			rows := rowsOf(r)
			time, _ := r.TimeAxis(rows)
			if time.Units == chart.X.Units && r.Job.Model.Name == first.Job.Model.Name && len(rows.Cells) > 1 {
				line := r.Line(r.Name, rows, column, k)
				line.Style = figure.Style(k / figure.Colours % 3) // solid, dashed, then dotted, as the colours run out
				chart.Series = append(chart.Series, line)
			}
		}
		if chart.Series != nil {
			figures = append(figures, chart.Draw())
		}
	}
	scores := func(r *Run) output.Rows { return r.Scores.Where("group", "all") }
	overlay("Analysis error", first.ScoreUnits(), "analysis_rmse", scores)
	overlay("Analysis spread", first.ScoreUnits(), "analysis_spread", scores)
	if names := first.drawnVariables(); len(names) > 1 {
		for _, name := range names {
			rows := func(r *Run) output.Rows { return r.variableRows(name) }
			overlay("Analysis error of "+name, first.Summary.VariableUnits[name], "analysis_rmse", rows)
		}
	}
	for _, name := range atMost(mostTypesDrawn, first.Innovations.Distinct("type")) {
		innovations := func(r *Run) output.Rows { return r.Innovations.Where("type", name) }
		overlay("Innovations of "+name, first.Summary.Units[name], "rms_innovation", innovations)
	}
	return figures
}
