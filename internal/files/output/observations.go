package output

import (
	"encoding/csv"
	"errors"
	"io"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
)

// PrintObservations writes a file of any format as plain CSV, or nothing if it cannot be read to its end.
func PrintObservations(to io.Writer, path string, reading *obsfile.Options) error {
	file, err := reading.Open(path)
	if err == nil {
		err = file.Records(func(*obsfile.Record) error { return nil })
	}
	if err != nil {
		return err
	}
	w := csv.NewWriter(to)
	row := func(cells []string) error {
		for i := range cells {
			cells[i] = Text(cells[i])
		}
		_ = w.Write(cells)
		return nil
	}
	err = errors.Join(row(file.Columns()), file.Rows(row))
	w.Flush()
	return errors.Join(err, w.Error())
}
