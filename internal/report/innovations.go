package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// innovations tabulates the innovation statistics, and draws those of the most used types against time.
func (r *Run) innovations() figure.Section {
	types := statisticsByType(r.AfterSpinUp(r.Innovations))
	if types == nil {
		return figure.Section{}
	}
	slices.SortStableFunc(types, func(a, b typeStatistics) int { return cmp.Compare(b.used, a.used) })
	section := figure.Section{
		Title: "Innovations",
		Text: "Observations less the forecast. In a sound filter χ² is near 1, " +
			"and the error_std and the spread are near what the method of Desroziers estimates of them.",
		Tables: []figure.Table{r.innovationTable(atMost(mostTypesListed, types))},
	}
	if r.Done < 2 {
		return section
	}
	section.Text += fmt.Sprintf(" The table is over cycles %d to %d.", r.Job.SpinUp(r.Done)+1, r.Done)
	for _, t := range atMost(mostTypesDrawn, types) {
		if !math.IsNaN(t.consistency()) {
			section.Figures = append(section.Figures, r.innovationChart(t.name))
		}
	}
	return section
}

func (r *Run) innovationTable(types []typeStatistics) figure.Table {
	table := figure.Table{{
		"type", "units", "observations", "used", "rejected",
		"mean", "rms", "rms after", "error_std", "estimated", "spread", "estimated", "χ²", "DFS",
	}}
	for _, t := range types {
		row := []string{t.name, figure.Units(r.Summary.Units[t.name])}
		for _, count := range []float64{t.observations, t.used, t.rejected} {
			row = append(row, fmt.Sprintf("%.0f", count))
		}
		row = append(row, figure.Numbers(t.meanInnovation, t.rmsInnovation, t.rmsResidual,
			t.errorStd, t.desroziersError, t.priorSpread, t.desroziersSpread, t.chiSquare, t.dfs)...)
		table = append(table, row)
	}
	return table
}

func (r *Run) innovationChart(name string) figure.Figure {
	rows := r.Innovations.Where("type", name)
	expected := r.Line("expected rms", rows, "prior_spread", figure.Blue)
	for i, errorStd := range rows.Numbers("error_std") {
		expected.Y[i] = math.Hypot(expected.Y[i], errorStd)
	}
	rms := r.Line("rms", rows, "rms_innovation", figure.Red)
	mean := r.Line("mean", rows, "mean_innovation", figure.Grey)
	y := figure.Axis{Label: "innovation", Units: r.Summary.Units[name], FromZero: true}
	return r.TimeChart("Innovations of "+name, y, rms, expected, mean).Draw()
}
