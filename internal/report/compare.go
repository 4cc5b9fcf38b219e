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
		return r.Settled(r.Scores).Where("group", "all").Mean("analysis_rmse"), figure.Axis{Label: "analysis error", Units: r.ScoreUnits()}
	}
	rows, axis := r.Settled(r.Innovations), figure.Axis{Label: PassiveScore}
	weights, misfits := rows.Numbers("passive"), rows.Numbers("passive_misfit")
	if total(weights) == 0 && r.Job.Kind == job.Run {
		weights, misfits, axis.Label = rows.Numbers("used"), rows.Numbers("rms_innovation"), "rms innovation / error_std"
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

// HasDiverged is true also of a twin that has found its way back, but was lost for most of the time.
func (r *Run) HasDiverged() bool {
	scores := r.Settled(r.Scores).Where("group", r.ownGroup())
	return r.Summary.Health.Diverges() || r.Summary.Health.DivergedAt > 0 && r.hasOwnSpread() && scores.Mean("analysis_rmse") > 2*scores.Mean("analysis_spread")
}

// differences lists the settings in which some runs differ.
func differences(runs []*Run) [][]string {
	table, settings, keys := [][]string{{"key"}}, make([]map[string]string, len(runs)), map[string]string{}
	for k, r := range runs {
		table[0], settings[k] = append(table[0], r.Name), r.Job.Settings()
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

func compare(runs []*Run) *figure.Page {
	page := &figure.Page{Title: fmt.Sprintf("%d runs compared", len(runs)), Verdict: &figure.Verdict{Mood: figure.Neutral, Headline: "The runs have no score in common."}}
	table, best, measures := [][]string{{"run", "set-up", "score", "of", "time", "verdict"}}, math.Inf(1), map[string]bool{}
	var winner string
	for _, r := range runs {
		score, axis := r.Score()
		verdict, time := r.Verdict(), ""
		if r.IsFinished() {
			time = units.Seconds(r.Summary.Seconds["total"])
		}
		table = append(table, []string{r.Name, r.describe(), strings.TrimSpace(figure.Number(score) + " " + figure.Units(axis.Units)), axis.Label, time, verdict.Headline})
		if measures[r.Job.Model.Name+axis.Label] = true; score < best {
			best, winner = score, fmt.Sprintf("%s has the lowest %s.", r.Name, axis.Label)
		}
		if verdict.Mood == figure.Bad || verdict.Mood == figure.Doubt {
			page.Verdict.Points = append(page.Verdict.Points, r.Name+": "+strings.Join(verdict.Points[:min(2, len(verdict.Points))], " "))
		}
	}
	if winner != "" && len(measures) == 1 {
		page.Verdict.Headline = winner
	}
	page.Add(figure.Part{Title: "The runs", Tables: [][][]string{table}})
	if table := differences(runs); len(table) > 1 {
		page.Add(figure.Part{Title: "Where their jobs differ", Tables: [][][]string{table}})
	}
	page.Add(figure.Part{Title: "In time", Figures: overlays(runs)})
	ranks := figure.Part{Title: "Rank histograms"}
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

// overlays draws the runs that share the first one's axes together.
func overlays(runs []*Run) (figures []figure.Figure) {
	first := runs[0]
	time, _ := first.TimeAxis(output.Rows{})
	overlay := func(title string, y figure.Axis, column string, rows func(*Run) output.Rows) {
		chart := figure.Chart{Title: title, X: time, Y: y}
		for k, r := range runs {
			if own, _ := r.TimeAxis(output.Rows{}); own.Units == time.Units && r.Job.Model.Name == first.Job.Model.Name && len(rows(r).Cells) > 1 {
				chart.Series = append(chart.Series, r.Line(r.Name, rows(r), column, k, figure.Style(k/figure.Colours%3)))
			}
		}
		if chart.Y.FromZero = true; chart.Series != nil {
			figures = append(figures, chart.Draw())
		}
	}
	all := func(r *Run) output.Rows { return r.Scores.Where("group", "all") }
	overlay("Analysis error", figure.Axis{Label: "rms", Units: first.ScoreUnits()}, "analysis_rmse", all)
	overlay("Analysis spread", figure.Axis{Label: "rms", Units: first.ScoreUnits()}, "analysis_spread", all)
	types := first.Innovations.Distinct("type")
	for _, name := range types[:min(len(types), mostTypesDrawn)] {
		overlay("Innovations of "+name, figure.Axis{Label: "rms", Units: first.Summary.Units[name]}, "rms_innovation", func(r *Run) output.Rows { return r.Innovations.Where("type", name) })
	}
	return figures
}
