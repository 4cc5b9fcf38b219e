package report

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// times draws the wall-clock time of each phase of a finished run.
func (r *Run) times() figure.Section {
	if !r.IsFinished() {
		return figure.Section{}
	}
	s := r.Summary
	names := output.PhaseNames()
	bars := figure.Series{Style: figure.Bars}
	for k, name := range names {
		bars.Add(float64(k), s.Seconds[name])
	}
	names[assim.Transpose], names[assim.TransposeBack] = "to tiles", "from tiles"
	chart := figure.Chart{
		Title:  "Each phase, on its slowest rank",
		X:      figure.Axis{Ticks: bars.X, Names: names},
		Y:      figure.Axis{Label: "time", Units: "s", FromZero: true},
		Series: []figure.Series{bars},
	}
	return figure.Section{
		Title: "Time",
		Text: fmt.Sprintf("%s on %s (%s) of %s, with the %s kernels. The digest is %s.", units.Seconds(s.Seconds["total"]),
			fault.Count(s.Ranks, "rank"), s.Transport, fault.Count(s.Threads, "thread"), s.Kernel, s.Digest),
		Figures: []figure.Figure{chart.Draw().WithCaption("Waiting for other ranks counts towards the two transpositions.")},
	}
}
