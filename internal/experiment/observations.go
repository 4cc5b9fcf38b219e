package experiment

import (
	"math"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/console"
	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/internal/textfile"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// writeObservations repeats the input's columns, of all files together, and adds each observation's fate.
func (f *fileAnalysis) writeObservations(path string) error {
	columns, places := []string{}, make([][]int, len(f.batch.Files))
	for k, file := range f.batch.Files {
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
	for k, file := range f.batch.Files {
		clear(row)
		err := file.Rows(func(cells []string) error {
			for c, at := range places[k] {
				if at >= 0 {
					row[at] = output.Text(cells[c])
				}
			}
			fit := f.result.Fits[i]
			table.Row(append(row, textfile.Number(fit.Mean), textfile.Number(fit.Spread), f.result.Statuses[i].String())...)
			i++
			return nil
		})
		if err != nil {
			return err
		}
	}
	return table.Close()
}

func (f *fileAnalysis) printResults(c *console.Console) {
	type sums struct{ count, used, scored, innovation, squares, spread, errors float64 }
	byType := make([]sums, len(f.batch.Types))
	for i, fit := range f.result.Fits {
		s, o := &byType[f.batch.Type(i)], &f.batch.Items[i]
		if s.count++; f.result.Statuses[i] == obs.Used {
			s.used++
		}
		if d := o.Value - fit.Mean; f.result.Statuses[i] <= obs.Passive {
			s.scored, s.innovation, s.squares, s.spread, s.errors = s.scored+1, s.innovation+d, s.squares+d*d, s.spread+fit.Spread*fit.Spread, s.errors+o.Error*o.Error
		}
	}
	rows := [][]string{{"type", "observations", "used", "mean innovation", "rms innovation", "prior spread", "rms error_std"}}
	for k, s := range byType {
		row := []string{f.batch.Types[k], textfile.Number(s.count), textfile.Number(s.used), "", "", "", ""}
		if s.scored > 0 {
			for column, x := range []float64{s.innovation / s.scored, math.Sqrt(s.squares / s.scored), math.Sqrt(s.spread / s.scored), math.Sqrt(s.errors / s.scored)} {
				row[3+column] = strconv.FormatFloat(x, 'g', 4, 64)
			}
		}
		rows = append(rows, row)
	}
	c.Table(rows)
}
