package output

import (
	"bufio"
	"encoding/csv"
	"errors"
	"math"
	"os"
	"strconv"
	"strings"
)

// A Table is a CSV file that is being written. Its errors come from Close.
type Table struct {
	file   *os.File
	writer *csv.Writer
}

// NewTable starts a table.
func NewTable(path string, columns ...string) (*Table, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	t := &Table{file, csv.NewWriter(bufio.NewWriterSize(file, 1<<16))}
	t.Row(columns...)
	return t, nil
}

// Row adds a row.
func (t *Table) Row(cells ...string) { _ = t.writer.Write(cells) }

// Close finishes the table.
func (t *Table) Close() error {
	t.writer.Flush()
	if err := t.writer.Error(); err != nil {
		t.file.Close()
		return err
	}
	if err := t.file.Close(); !errors.Is(err, os.ErrClosed) {
		return err
	}
	return nil
}

// Number writes the shortest text that reads back as x, or nothing for NaN.
func Number(x float64) string {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return ""
	case size != 0 && (size < 1e-5 || size >= 1e15):
		return strconv.FormatFloat(x, 'e', -1, 64)
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// Text keeps a spreadsheet from taking a user's text for a formula.
func Text(cell string) string {
	if len(cell) > 1 && strings.IndexByte("=+-@", cell[0]) >= 0 {
		if _, err := strconv.ParseFloat(cell, 64); err != nil {
			return "'" + cell
		}
	}
	return cell
}
