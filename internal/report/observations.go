package report

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// statusColours are calm for used observations, and loud for rejected ones.
var statusColours = map[string]int{
	obs.Used.String():        figure.Blue,
	obs.Passive.String():     figure.Green,
	obs.Outlier.String():     figure.Red,
	obs.Gross.String():       figure.Purple,
	obs.Unsupported.String(): figure.Orange,
	obs.Flagged.String():     figure.Black,
	obs.Masked.String():      figure.Black,
	obs.Thinned.String():     figure.SkyBlue,
	obs.Merged.String():      figure.SkyBlue,
}

// observations maps the observations of the last complete cycle, coloured by their status.
func (r *Run) observations() figure.Section {
	network, err := r.lastNetwork()
	if err != nil || len(network.byStatus) == 0 {
		return figure.Section{}
	}
	marks := network.marks()
	var all []grid.Point
	for _, m := range marks {
		all = append(all, m.Points...)
	}
	title := "By status"
	if r.Job.Kind == job.Run {
		title += ", in cycle " + network.cycle
	}
	frame := figure.FrameOf(network.space, len(all), func(i int) grid.Point { return all[i] }).Widened()
	frame.Units = r.Summary.PlaneUnits
	return figure.Section{Title: "Observations", Figures: []figure.Figure{frame.Places(title, marks...)}}
}

// A network is the positions of one cycle's observations.
type network struct {
	cycle    string
	space    grid.Space
	byStatus map[string][]grid.Point
}

// lastNetwork reads the last complete cycle of observations.csv.
func (r *Run) lastNetwork() (network, error) {
	n := network{byStatus: map[string][]grid.Point{}}
	isCycled := r.Job.Kind == job.Run
	lastComplete := r.Done
	if !r.IsFinished() {
		lastComplete--
	}
	x, y := -1, -1 // the columns of the position
	err := output.ScanTable(filepath.Join(r.Folder, output.ObservationsFile), isCycled, func(columns, row []string) {
		if x < 0 {
			x, y = slices.Index(columns, "lon"), slices.Index(columns, "lat")
			n.space.Plane = x < 0
			if n.space.Plane {
				x, y = max(slices.Index(columns, "x"), 0), max(y, slices.Index(columns, "y"))
			}
		}
		if isCycled && output.Number(row[0]) > float64(lastComplete) {
			return
		}
		if isCycled && row[0] != n.cycle {
			n.cycle = row[0]
			clear(n.byStatus)
		}
		at := grid.Point{Lon: output.Number(row[x])}
		if y >= 0 {
			at.Lat = output.Number(row[y])
		}
		status := row[len(row)-1]
		n.byStatus[status] = append(n.byStatus[status], at)
	})
	return n, err
}

// marks returns the points of each status. The rarest come last, and so are drawn on top.
func (n network) marks() (marks []figure.Marks) {
	byFrequency := func(a, b string) int { return cmp.Or(len(n.byStatus[b])-len(n.byStatus[a]), cmp.Compare(a, b)) }
	for _, status := range slices.SortedFunc(maps.Keys(n.byStatus), byFrequency) {
		colour, known := statusColours[status]
		if !known {
			colour = figure.Grey
		}
		name := fmt.Sprintf("%s (%d)", status, len(n.byStatus[status]))
		points := slices.DeleteFunc(n.byStatus[status], func(p grid.Point) bool { return !n.space.Holds(p) })
		marks = append(marks, figure.Marks{Name: name, Colour: colour, Points: points})
	}
	return marks
}
