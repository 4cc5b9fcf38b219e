package experiment

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
)

// writeObservations repeats the input's columns, of all files together, and adds each observation's fit and status.
// Every rank calls it, and writes the rows of its share.
func (f *fileAnalysis) writeObservations(r *run, path string) error {
	var inputs [][]string
	for _, input := range f.batch.Inputs {
		inputs = append(inputs, input.Columns)
	}
	columns, places := mergeColumns(inputs)
	simulated := -1
	if r.job.Observations.Simulate {
		if !slices.Contains(columns, "value") {
			columns = append(columns, "value")
		}
		simulated = slices.Index(columns, "value")
	}
	for i, correction := range f.batch.Corrections() { // since the rows keep the values of the files
		f.result.Fits[i].Mean += correction
	}
	var table *output.Table
	err := r.OnLeader(func() (err error) {
		table, err = output.NewTable(path, slices.Concat(columns, output.DepartureColumns)...)
		return err
	})
	if err != nil {
		return err
	}
	err = output.AddShares(r, table, path, func(w *output.RowWriter) error {
		return f.formatInputs(w, len(columns), places, simulated)
	})
	return cmp.Or(err, r.OnLeader(table.Close))
}

// formatInputs writes the share's rows of the files, with their cells at the places that mergeColumns has given them.
// Simulated is the place of the simulated values, or −1.
func (f *fileAnalysis) formatInputs(w *output.RowWriter, columns int, places [][]int, simulated int) error {
	i := 0
	for k, input := range f.batch.Inputs {
		if input.Part == nil {
			continue
		}
		row := make([]string, columns)
		err := input.Part.Rows(func(cells []string) error {
			for c, at := range places[k] {
				if at >= 0 {
					row[at] = cells[c]
				}
			}
			if simulated >= 0 {
				row[simulated] = textfile.Number(f.batch.SimulatedValue(i))
			}
			for _, cell := range row {
				w.Cell(output.Text(cell))
			}
			f.result.endRow(w, i)
			i++
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// formatAssimilated writes the share's observations of a cycle, in the model's units.
func (a *outcome) formatAssimilated(w *output.RowWriter) error {
	cycle := strconv.Itoa(a.cycle)
	for i := range a.set.Items {
		o := &a.set.Items[i]
		w.Cell(cycle)
		w.Cell(a.time)
		w.Numbers(o.Lon, o.Lat, o.Level)
		w.Cell(output.Text(o.Variable))
		w.Cell(output.Text(a.types[a.typeOf(i)]))
		w.Numbers(o.Value, o.Error)
		a.endRow(w, i)
	}
	return nil
}

// endRow writes the output.DepartureColumns of observation i of the share.
func (a *outcome) endRow(w *output.RowWriter, i int) {
	w.Numbers(a.Fits[i].Mean, a.Fits[i].Spread)
	w.Row(a.Statuses[i].String())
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
