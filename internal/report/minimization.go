package report

import (
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// minimization draws the convergence of a variational run's last analysis.
func (r *Run) minimization() figure.Section {
	steps := r.lastCycleOf(output.MinimizationFile)
	if len(steps.Cells) < 2 {
		return figure.Section{}
	}
	iterations := floats.Span(make([]float64, len(steps.Cells)), 0, float64(len(steps.Cells)-1))
	line := func(name, column string, colour int) figure.Series {
		return figure.Series{Name: name, X: iterations, Y: steps.Numbers(column), Colour: colour}
	}
	residual := line("", "residual", figure.Blue)
	for i, value := range residual.Y {
		residual.Y[i] = max(value, 1e-16) // a logarithmic axis has no zero
	}
	x := figure.Axis{Label: "iteration, through all outer loops"}
	cost := figure.Chart{Title: "The cost", X: x, Y: figure.Axis{Label: "cost", FromZero: true}, Series: []figure.Series{
		line("all", "cost", figure.Black), line("observations", "observation_cost", figure.Red),
		line("background", "background_cost", figure.Blue),
	}}
	gradient := figure.Chart{
		Title:  "Its gradient",
		X:      x,
		Y:      figure.Axis{Label: "relative residual", Log: true},
		Series: []figure.Series{residual},
	}
	return figure.Section{Title: "The last minimization", Figures: []figure.Figure{cost.Draw(), gradient.Draw()}}
}

// iterations draws the convergence of an iterative smoother's last window.
func (r *Run) iterations() figure.Section {
	steps := r.lastCycleOf(output.IterationsFile)
	if len(steps.Cells) < 2 {
		return figure.Section{}
	}
	section := figure.Section{Title: "The iterations of the last window"}
	for _, chart := range []struct{ column, title, label string }{
		{"misfit", "The misfit before each analysis", "rms innovation, in observation errors"},
		{"step", "The step of each analysis", "move of the mean, in standard deviations of the prior"},
	} {
		line := figure.Series{X: steps.Numbers("iteration"), Y: steps.Numbers(chart.column), Colour: figure.Blue}
		if math.IsNaN(line.Y[0]) {
			continue
		}
		for i, value := range line.Y {
			line.Y[i] = max(value, 1e-16) // a logarithmic axis has no zero
		}
		section.Figures = append(section.Figures, figure.Chart{
			Title: chart.title, Series: []figure.Series{line},
			X: figure.Axis{Label: "iteration"}, Y: figure.Axis{Label: chart.label, Log: true},
		}.Draw())
	}
	return section
}

// lastCycleOf returns the rows of a table's last cycle, or none if the run lacks the table.
func (r *Run) lastCycleOf(table string) (steps output.Rows) {
	_ = output.ScanTable(filepath.Join(r.Folder, table), true, func(columns, row []string) {
		if len(steps.Cells) > 0 && steps.Cells[0][0] != row[0] { // a new cycle begins
			steps.Cells = nil
		}
		steps.Columns = columns
		steps.Cells = append(steps.Cells, slices.Clone(row))
	})
	return steps
}
