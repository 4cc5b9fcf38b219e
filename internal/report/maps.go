package report

import (
	"errors"
	"fmt"
	"io/fs"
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
)

// OpenProducts opens files that the program has written, as members.
func OpenProducts(paths ...string) (*ensemble.Files, error) {
	return ensemble.Open(new(job.Job), paths)
}

// ShownLevel returns the level of a field that a map shows: the top of an ocean or a soil, and otherwise the middle.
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

// maps draws the last analysis of the first few variables.
func (r *Run) maps() figure.Section {
	section := figure.Section{Title: "The last analysis"}
	path := filepath.Join(r.Folder, output.MeanFile)
	if _, err := os.Stat(path); err != nil || !r.IsFinished() {
		return section
	}
	if err := r.addMaps(&section, path); err != nil {
		section.Tables = []figure.Table{{{"The maps are left out"}, {err.Error()}}}
	}
	return section
}

func (r *Run) addMaps(section *figure.Section, meanPath string) error {
	mean, err := OpenProducts(meanPath)
	if err != nil {
		return err
	}
	products, err := r.openProducts(mean)
	if err != nil {
		return err
	}
	for _, p := range products {
		defer p.reader.Close()
	}
	fields := len(mean.Grid.Fields())
	rasters := map[grid.Mesh]*figure.Raster{}
	shown := 0
	for k := 0; k < fields && shown < mostVariables; k++ {
		isLastChance := shown == 0 && k == fields-1
		drawn, err := fieldsOf(products, mean.Grid, k, isLastChance)
		if err != nil {
			return err
		}
		if drawn == nil {
			continue
		}
		mesh := mean.Grid.Fields()[k].Mesh
		if rasters[mesh] == nil {
			rasters[mesh] = FrameOf(mesh).Raster(mesh)
		}
		section.Figures = append(section.Figures, rasters[mesh].Maps(drawn...)...)
		shown++
	}
	if shown < fields {
		section.Text = fmt.Sprintf("The NetCDF files have %s, and all levels.", fault.Count(fields-shown, "more variable"))
	}
	return nil
}

// A product is a file of which the report draws maps.
type product struct {
	file, title       string
	centred, fromZero bool
	reader            *ensemble.Reader[float64]
}

// openProducts opens the files of the last analysis that are present, on the grid of the mean.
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

// fieldsOf reads field k of each product. Unless it must, it skips a field without spread or increments, such as a mask.
func fieldsOf(products []product, g *grid.Grid, k int, must bool) ([]figure.Field, error) {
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
	return fields, nil
}
