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

	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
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
	shown := 0
	for k := 0; err == nil && k < len(mean.Grid.Fields()) && shown < mostVariables; k++ {
		var figures []figure.Figure
		if figures, err = r.mapsOf(mean, k, shown == 0 && k == len(mean.Grid.Fields())-1); figures != nil {
			part.Figures, shown = append(part.Figures, figures...), shown+1
		}
	}
	if err != nil {
		part.Tables = [][][]string{{{"The maps are left out"}, {err.Error()}}}
	} else if more := len(mean.Grid.Fields()) - shown; more > 0 {
		part.Text = fmt.Sprintf("The NetCDF files have %s, and all levels.", fault.Count(more, "more variable"))
	}
	return part
}

// mapsOf draws nothing of a field that has neither spread nor increments, such as a mask, unless it must.
func (r *Run) mapsOf(mean *ensemble.Files, k int, must bool) ([]figure.Figure, error) {
	field := &mean.Grid.Fields()[k]
	level, axis := ShownLevel(field), figure.Axis{Units: field.Units}
	var fields []figure.Field
	for _, product := range []struct {
		file, title       string
		centred, fromZero bool
	}{
		{output.MeanFile, "Mean", false, false}, {output.SpreadFile, "Spread", false, true}, {output.IncrementFile, "Increment", true, false},
		{output.ErrorFile, "Error", true, false}, {output.InflationFile, "Adaptive inflation", false, false},
	} {
		path := filepath.Join(r.Folder, product.file)
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		state, err := mean.Like(path, product.file == output.InflationFile)
		if err != nil {
			return nil, err
		}
		values, err := state.ReadLevel(0, k, level)
		if err != nil {
			return nil, err
		}
		varies := slices.ContainsFunc(values, func(x float64) bool { return math.Abs(x) > 0 })
		if must = must || varies && product.file != output.MeanFile && product.file != output.InflationFile; !varies && product.file == output.SpreadFile {
			continue
		}
		if axis.Label, axis.FromZero = strings.ToLower(product.title), product.fromZero; product.file == output.InflationFile {
			axis = figure.Axis{Label: "factor"}
		}
		fields = append(fields, figure.Field{Title: product.title + " of " + NameLevel(field, level), Scale: figure.Scale{Axis: axis, Centred: product.centred}, Values: values})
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
