package report

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const mostVariables = 4

// OpenProducts opens files that the program has written, as members.
func OpenProducts(paths ...string) (*ensemble.Files, error) {
	return ensemble.Open(new(job.Job), paths)
}

// ShownLevel is the one that a map shows: the top of an ocean or a soil, and otherwise the middle.
func ShownLevel(f *grid.Field) int {
	l := f.Levels
	switch {
	case l == nil:
		return 0
	case l.Logarithmic || !strings.EqualFold(l.Positive, "down") && !(l.At(0, 0)+l.At(f.Depth()-1, 0) < 0):
		return f.Depth() / 2
	case math.Abs(l.At(f.Depth()-1, 0)) < math.Abs(l.At(0, 0)):
		return f.Depth() - 1
	}
	return 0
}

// NameLevel names a field at one of its levels.
func NameLevel(f *grid.Field, level int) string {
	switch l := f.Levels; {
	case l == nil:
		return f.Name
	case l.ByPoint != nil || l.Units == ensemble.NumberedLevels:
		return fmt.Sprintf("%s on level %d", f.Name, level+1)
	default:
		return strings.TrimSpace(fmt.Sprintf("%s at %.6g %s", f.Name, l.Values[level], figure.Units(l.Units)))
	}
}

// FrameOf returns the frame of a mesh.
func FrameOf(m grid.Mesh) figure.Frame {
	frame := figure.FrameOf(m.Space(), m.Len(), m.At)
	if plane, is := m.(*grid.Cartesian); is {
		frame.Units = plane.Units
	}
	return frame
}

func (r *Run) maps() figure.Part {
	part, path := figure.Part{Title: "The last analysis"}, filepath.Join(r.Folder, output.MeanFile)
	if _, err := os.Stat(path); err != nil || !r.IsFinished() {
		return part
	}
	mean, err := OpenProducts(path)
	var products []product
	if err == nil {
		products, err = r.openProducts(mean)
	}
	for _, p := range products {
		defer p.reader.Close()
	}
	shown := 0
	for k := 0; err == nil && k < len(mean.Grid.Fields()) && shown < mostVariables; k++ {
		var figures []figure.Figure
		figures, err = mapsOf(products, mean.Grid, k, shown == 0 && k == len(mean.Grid.Fields())-1)
		if figures != nil {
			part.Figures = append(part.Figures, figures...)
			shown++
		}
	}
	if err != nil {
		part.Tables = [][][]string{{{"The maps are left out"}, {err.Error()}}}
	} else if more := len(mean.Grid.Fields()) - shown; more > 0 {
		part.Text = fmt.Sprintf("The NetCDF files have %s, and all levels.", fault.Count(more, "more variable"))
	}
	return part
}

// A product is a file of which the report draws maps.
type product struct {
	file, title       string
	centred, fromZero bool
	reader            *ensemble.Reader[float64]
}

// openProducts checks each file once, since a search for fields with spread may pass over many.
func (r *Run) openProducts(mean *ensemble.Files) (present []product, err error) {
	for _, p := range []product{
		{file: output.MeanFile, title: "Mean"},
		{file: output.SpreadFile, title: "Spread", fromZero: true},
		{file: output.IncrementFile, title: "Increment", centred: true},
		{file: output.ErrorFile, title: "Error", centred: true},
		{file: output.InflationFile, title: "Adaptive inflation"},
	} {
		path := filepath.Join(r.Folder, p.file)
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		state, err := mean.OpenState(path, p.file == output.InflationFile)
		if err != nil {
			return nil, err
		}
		p.reader = ensemble.NewReader[float64](state, nil)
		present = append(present, p)
	}
	return present, nil
}

// mapsOf draws nothing of a field that has neither spread nor increments, such as a mask, unless it must.
func mapsOf(products []product, g *grid.Grid, k int, must bool) ([]figure.Figure, error) {
	field := &g.Fields()[k]
	level := ShownLevel(field)
	var fields []figure.Field
	for _, p := range products {
		values := make([]float64, field.Mesh.Len())
		if err := p.reader.Read(0, g.Level(k, level), values); err != nil {
			return nil, err
		}
		varies := slices.ContainsFunc(values, func(x float64) bool { return math.Abs(x) > 0 })
		must = must || varies && p.file != output.MeanFile && p.file != output.InflationFile
		if !varies && p.file == output.SpreadFile {
			continue
		}
		axis := figure.Axis{Units: field.Units, Label: strings.ToLower(p.title), FromZero: p.fromZero}
		if p.file == output.InflationFile {
			axis = figure.Axis{Label: "factor"}
		}
		scale := figure.Scale{Axis: axis, Centred: p.centred}
		fields = append(fields, figure.Field{Title: p.title + " of " + NameLevel(field, level), Scale: scale, Values: values})
	}
	if !must {
		return nil, nil
	}
	return FrameOf(field.Mesh).Maps(field.Mesh, fields...), nil
}

// statusColours keep the used ones calm, and the rejected ones loud.
var statusColours = map[string]int{
	obs.Used.String(): 0, obs.Passive.String(): 2, obs.Outlier.String(): 1, obs.Gross.String(): 3, obs.Unsupported.String(): 4,
	obs.Flagged.String(): figure.Black, obs.Masked.String(): figure.Black, obs.Thinned.String(): 5, obs.Merged.String(): 5,
}

func (r *Run) observations() figure.Part {
	var (
		part     = figure.Part{Title: "Observations"}
		byStatus = map[string][]grid.Point{}
		space    grid.Space
		x, y     = -2, 0
		cycle    string
	)
	cycles := r.Job.Kind == job.Run
	err := output.ScanTable(filepath.Join(r.Folder, output.ObservationsFile), cycles, func(columns, row []string) {
		if x == -2 {
			space.Plane = !slices.Contains(columns, "lon")
			x, y = max(slices.Index(columns, "lon"), slices.Index(columns, "x")), max(slices.Index(columns, "lat"), slices.Index(columns, "y"))
			if !space.Plane {
				x, y = slices.Index(columns, "lon"), slices.Index(columns, "lat")
			}
		}
		if cycles && output.Number(row[0]) > float64(r.Done-map[bool]int{false: 1}[r.IsFinished()]) {
			return // the rest of this cycle is still to be written
		}
		if cycles && row[0] != cycle {
			cycle, byStatus = row[0], map[string][]grid.Point{}
		}
		at, status := grid.Point{Lon: output.Number(row[max(x, 0)])}, row[len(row)-1]
		if y >= 0 {
			at.Lat = output.Number(row[y])
		}
		byStatus[status] = append(byStatus[status], at)
	})
	if err != nil || len(byStatus) == 0 {
		return part
	}
	var (
		marks []figure.Marks
		all   []grid.Point
	)
	// The rarest are drawn last, on top.
	for _, status := range slices.SortedFunc(maps.Keys(byStatus), func(a, b string) int { return cmp.Or(len(byStatus[b])-len(byStatus[a]), cmp.Compare(a, b)) }) {
		hue, known := statusColours[status]
		if !known {
			hue = figure.Grey
		}
		name := fmt.Sprintf("%s (%d)", status, len(byStatus[status]))
		points := slices.DeleteFunc(byStatus[status], func(p grid.Point) bool { return !space.Holds(p) })
		marks, all = append(marks, figure.Marks{Name: name, Colour: hue, Points: points}), append(all, points...)
	}
	title := "By status"
	if cycles {
		title += ", in cycle " + cycle
	}
	frame := figure.FrameOf(space, len(all), func(i int) grid.Point { return all[i] }).Widened()
	frame.Units = r.Summary.PlaneUnits
	part.Figures = []figure.Figure{frame.Places(title, marks...)}
	return part
}
