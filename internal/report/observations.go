package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/bits"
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
	obs.Elevated.String():    figure.Black,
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
	byStatus map[string]*positions
}

// mostPositions bounds those that a map shows of one status. More would fill it.
const mostPositions = 40_000

// positions are an even sample of those of some observations, or all of them if they are few.
type positions struct {
	count    int // of the observations
	halvings int // the sample is one in 2 to this power
	points   []grid.Point
	numbers  []int // of the points, among the observations
}

// takes tells whether an observation is in the sample. Multiples of the golden ratio fall evenly between
// whole numbers, and do not lock onto the rows of gridded data as a fixed step would.
func (p *positions) takes(number int) bool {
	const goldenFraction = 0x9e3779b97f4a7c15
	return bits.LeadingZeros64(uint64(number)*goldenFraction) >= p.halvings
}

// add counts an observation, and asks for its position only if that is in the sample.
func (p *positions) add(position func() grid.Point) {
	if p.takes(p.count) {
		p.points = append(p.points, position())
		p.numbers = append(p.numbers, p.count)
	}
	p.count++
	if len(p.points) <= mostPositions {
		return
	}
	p.halvings++
	kept := 0
	for k, number := range p.numbers {
		if p.takes(number) {
			p.points[kept], p.numbers[kept] = p.points[k], number
			kept++
		}
	}
	p.points, p.numbers = p.points[:kept], p.numbers[:kept]
}

// lastNetwork reads the last complete cycle of observations.csv.
func (r *Run) lastNetwork() (network, error) {
	n := network{byStatus: map[string]*positions{}}
	isCycled := r.Job.Kind == job.Run
	lastComplete := r.Done
	if !r.IsFinished() {
		lastComplete--
	}
	x, y := -1, -1 // the columns of the position
	err := output.SkimTable(filepath.Join(r.Folder, output.ObservationsFile), isCycled, func(columns []string, line output.Line) {
		if x < 0 {
			x, y = slices.Index(columns, "lon"), slices.Index(columns, "lat")
			n.space.Plane = x < 0
			if n.space.Plane {
				x, y = max(slices.Index(columns, "x"), 0), max(y, slices.Index(columns, "y"))
			}
		}
		if isCycled && string(line.First()) != n.cycle {
			cycle := string(line.First())
			if !(output.Number(cycle) <= float64(lastComplete)) {
				return
			}
			n.cycle = cycle
			clear(n.byStatus)
		}
		ofStatus := n.byStatus[string(line.Last())]
		if ofStatus == nil {
			ofStatus = new(positions)
			n.byStatus[string(line.Last())] = ofStatus
		}
		ofStatus.add(func() grid.Point { return positionIn(line.Cells(), x, y) })
	})
	return n, err
}

// positionIn takes a point from columns x and y of a row. A line has no y, which is then negative.
func positionIn(row []string, x, y int) grid.Point {
	switch {
	case max(x, y) >= len(row):
		return grid.Point{Lon: math.NaN(), Lat: math.NaN()}
	case y < 0:
		return grid.Point{Lon: output.Number(row[x])}
	}
	return grid.Point{Lon: output.Number(row[x]), Lat: output.Number(row[y])}
}

// marks returns the points of each status. The rarest come last, and so are drawn on top.
func (n network) marks() (marks []figure.Marks) {
	byFrequency := func(a, b string) int { return cmp.Or(n.byStatus[b].count-n.byStatus[a].count, cmp.Compare(a, b)) }
	for _, status := range slices.SortedFunc(maps.Keys(n.byStatus), byFrequency) {
		colour, known := statusColours[status]
		if !known {
			colour = figure.Grey
		}
		sample := n.byStatus[status]
		name := fmt.Sprintf("%s (%d)", status, sample.count)
		if sample.halvings > 0 {
			name = fmt.Sprintf("%s (%d, one in %d shown)", status, sample.count, 1<<sample.halvings)
		}
		points := slices.DeleteFunc(sample.points, func(p grid.Point) bool { return !n.space.Holds(p) })
		marks = append(marks, figure.Marks{Name: name, Colour: colour, Points: points})
	}
	return marks
}
