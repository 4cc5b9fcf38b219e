package report

import (
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// minimization draws the convergence of a variational run's last analysis.
func (r *Run) minimization() figure.Section {
	steps := r.lastMinimization()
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

// lastMinimization returns the iterations of the last cycle. Only a variational run has any.
func (r *Run) lastMinimization() (steps output.Rows) {
	_ = output.ScanTable(filepath.Join(r.Folder, output.MinimizationFile), true, func(columns, row []string) {
		if len(steps.Cells) > 0 && steps.Cells[0][0] != row[0] { // a new cycle begins
			steps.Cells = nil
		}
		steps.Columns = columns
		steps.Cells = append(steps.Cells, slices.Clone(row))
	})
	return steps
}
