package experiment

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/console"
	"github.com/enkf-mpi/enkf-mpi/internal/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// observationFiles are the observations of an analysis of files, and what became of them.
type observationFiles struct {
	files     []*obs.CSV
	variables []string
	set       obs.Set
	operator  *obs.Interpolation
	result    *assim.Result
}

// read reads the job's files, and places their observations on the members' grid.
func (f *observationFiles) read(r *run, members *ensemble.Files) (paths []string, err error) {
	f.variables = members.Names()
	for _, pattern := range r.job.Observations.Files {
		found, err := pattern.Files()
		if errors.Is(err, job.ErrNoFile) && r.job.Observations.Optional {
			r.console.Warnf("%v; going on, since observations.optional is true", err)
		} else if err != nil {
			return nil, err
		}
		paths = append(paths, found...)
	}
	if err := job.Distinct(paths); err != nil {
		return nil, err
	}
	for _, path := range paths {
		file, err := obs.OpenCSV(path)
		if err == nil {
			err = f.add(file, path, members.Grid)
		}
		if err != nil {
			return nil, err
		}
		if r.Leads() {
			f.files = append(f.files, file)
		}
	}
	for i := range f.set.Items {
		if o := &f.set.Items[i]; members.IsMissing(o.Variable, o.Value) {
			o.Status = obs.Invalid
		}
	}
	f.operator, err = obs.Interpolate(members.Grid, &f.set)
	return paths, err
}

func (f *observationFiles) add(file *obs.CSV, path string, g *grid.Grid) error {
	before := len(f.set.Items)
	if err := file.AppendTo(&f.set, f.variables); err != nil || slices.Contains(file.Columns(), "lev") {
		return err
	}
	for _, field := range g.Fields() {
		if field.Depth() > 1 && slices.ContainsFunc(f.set.Items[before:], func(o obs.Observation) bool { return o.Variable == field.Name }) {
			return fault.Input("%s: no column \"lev\", which %s needs (found %s)", path, field.Name, strings.Join(file.Columns(), ", "))
		}
	}
	return nil
}

// write repeats the input's columns, of all files together, and adds each observation's fate.
func (f *observationFiles) write(path string) error {
	columns, places := []string{}, make([][]int, len(f.files))
	for k, file := range f.files {
		for _, name := range file.Columns() {
			name, at := output.Text(name), -1
			if !slices.Contains(output.FitColumns, name) { // or else the file is an earlier output
				if at = slices.Index(columns, name); at < 0 || slices.Contains(places[k], at) {
					at, columns = len(columns), append(columns, name)
				}
			}
			places[k] = append(places[k], at)
		}
	}
	if len(columns) == 0 {
		columns = []string{"lon", "lat", "lev", "variable", "value", "error_std"}
	}
	table, err := output.NewTable(path, slices.Concat(columns, output.FitColumns)...)
	if err != nil {
		return err
	}
	defer table.Close()
	row, i := make([]string, len(columns), len(columns)+len(output.FitColumns)), 0
	for k, file := range f.files {
		clear(row)
		err := file.Records(func(cells []string) error {
			for c, at := range places[k] {
				if at >= 0 {
					row[at] = output.Text(cells[c])
				}
			}
			fit := f.result.Fits[i]
			table.Row(append(row, output.Number(fit.Mean), output.Number(fit.Spread), f.result.Statuses[i].String())...)
			i++
			return nil
		})
		if err != nil {
			return err
		}
	}
	return table.Close()
}

var reasons = []struct {
	status obs.Status
	cause  string
}{
	{obs.Invalid, "a missing or impossible position, level, value or error"},
	{obs.Outside, "beyond the grid or its levels"},
	{obs.Masked, "next to a missing value"},
}

func (f *observationFiles) warnUnused(r *run) {
	counts := r.summary.Observations
	var unused []string
	for _, reason := range reasons {
		if n := counts[reason.status.String()]; n > 0 {
			unused = append(unused, fmt.Sprintf("%d %s (%s)", n, reason.status, reason.cause))
		}
	}
	if unused != nil {
		r.console.Warnf("of %s, not used: %s; see %s", fault.Count(len(f.set.Items), "observation"), strings.Join(unused, ", "), output.ObservationsFile)
	}
	if counts[obs.Used.String()] == 0 {
		inflated := ""
		if r.config.Inflation != 1 {
			inflated = ", inflated"
		}
		r.console.Warnf("no observations were used, so the analysis is the forecast%s", inflated)
	}
}

// allOutside reports whether a variable has observations, and none of them is on the grid.
func (f *observationFiles) allOutside(variable string) (outside bool) {
	for i, status := range f.result.Statuses {
		if f.set.Items[i].Variable == variable {
			if outside = status == obs.Outside; !outside {
				break
			}
		}
	}
	return outside
}

func (f *observationFiles) printResults(c *console.Console) {
	rows := [][]string{{"variable", "observations", "used", "mean innovation", "rms innovation", "prior spread", "rms error_std"}}
	for _, variable := range f.variables {
		var count, used, sum, squares, spread, errors float64
		for i, fit := range f.result.Fits {
			o := &f.set.Items[i]
			if o.Variable != variable {
				continue
			}
			if count++; f.result.Statuses[i] == obs.Used {
				d := o.Value - fit.Mean
				used, sum, squares, spread, errors = used+1, sum+d, squares+d*d, spread+fit.Spread*fit.Spread, errors+o.Error*o.Error
			}
		}
		row := []string{variable, output.Number(count), output.Number(used)}
		if used > 0 {
			for _, x := range []float64{sum / used, math.Sqrt(squares / used), math.Sqrt(spread / used), math.Sqrt(errors / used)} {
				row = append(row, strconv.FormatFloat(x, 'g', 4, 64))
			}
		}
		rows = append(rows, row)
	}
	c.Table(rows)
}
