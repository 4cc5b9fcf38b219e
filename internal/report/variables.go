package report

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// variableScores tabulates each variable's scores against a truth in a file, and draws those of the first few.
func (r *Run) variableScores() figure.Section {
	section := figure.Section{Title: "Error and spread of each variable"}
	names := r.VariableScores.Distinct("variable")
	if names == nil {
		return section
	}
	section.Text = "Root mean squares against the truth, unweighted over the unmasked values."
	table := figure.Table{{"variable", "units", "forecast error", "forecast spread", "analysis error", "analysis spread"}}
	for _, name := range names {
		means := r.AfterSpinUp(r.VariableScores).Where("variable", name)
		row := []string{name, figure.Units(r.Summary.VariableUnits[name])}
		for _, column := range means.Columns[3:] {
			row = append(row, figure.Number(means.Mean(column)))
		}
		table = append(table, row)
	}
	section.Tables = []figure.Table{table}
	if r.Done < 2 || len(names) == 1 { // a single variable has been drawn as the whole state
		return section
	}
	for _, name := range r.drawnVariables() {
		rows := r.variableRows(name)
		y := figure.Axis{Label: "rms", Units: r.Summary.VariableUnits[name], FromZero: true}
		section.Figures = append(section.Figures, r.TimeChart(name, y,
			r.Line("analysis error", rows, "analysis_rmse", figure.Red),
			r.Line("analysis spread", rows, "analysis_spread", figure.Blue),
			r.Line("forecast error", rows, "forecast_rmse", figure.Black)).Draw())
	}
	return section
}

func (r *Run) variableRows(name string) output.Rows { return r.VariableScores.Where("variable", name) }

// drawnVariables returns the first few variables that have any error.
func (r *Run) drawnVariables() []string {
	isExact := func(name string) bool { return !(r.variableRows(name).Mean("forecast_rmse") > 0) }
	return atMost(mostVariablesDrawn, slices.DeleteFunc(r.VariableScores.Distinct("variable"), isExact))
}
