package experiment

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/output"
	"github.com/enkf-mpi/enkf-mpi/internal/textfile"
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
