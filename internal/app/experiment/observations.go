package experiment

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
)

// writeObservations repeats the input's columns, of all files together, and adds each observation's fit and status.
func (f *fileAnalysis) writeObservations(path string) error {
	var inputs [][]string
	for _, file := range f.batch.Files {
		inputs = append(inputs, file.Columns())
	}
	columns, places := mergeColumns(inputs)
	table, err := output.NewTable(path, slices.Concat(columns, output.DepartureColumns)...)
	if err != nil {
		return err
	}
	defer table.Close()
	row := make([]string, len(columns), len(columns)+len(output.DepartureColumns))
	i := 0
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

// mergeColumns returns the columns of several files as one header, and the place in it of each file's columns.
// The place is −1 for the columns that an earlier analysis has added.
func mergeColumns(inputs [][]string) (columns []string, places [][]int) {
	if len(inputs) == 0 {
		return []string{"lon", "lat", "lev", "variable", "value", "error_std"}, nil
	}
	allNames := slices.Concat(inputs...)
	places = make([][]int, len(inputs))
	for k, names := range inputs {
		earlier := earlierFit(names)
		for c, name := range names {
			if earlier >= 0 && earlier <= c && c < earlier+len(output.DepartureColumns) {
				places[k] = append(places[k], -1)
				continue
			}
			if slices.Contains(output.DepartureColumns, name) {
				for slices.Contains(allNames, name) {
					name = "input_" + name
				}
			}
			name = output.Text(name)
			at := slices.Index(columns, name)
			if at < 0 || slices.Contains(places[k], at) {
				at = len(columns)
				columns = append(columns, name)
			}
			places[k] = append(places[k], at)
		}
	}
	return columns, places
}

// earlierFit returns where a file has all the columns that an analysis adds, in their order, or else −1.
func earlierFit(names []string) int {
	for start := len(names) - len(output.DepartureColumns); start >= 0; start-- {
		if slices.Equal(names[start:start+len(output.DepartureColumns)], output.DepartureColumns) {
			return start
		}
	}
	return -1
}
