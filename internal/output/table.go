package output

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
)

// A Table is a CSV file that is being written. Its errors come from Close.
type Table struct {
	file   *os.File
	writer *csv.Writer
}

// NewTable starts a table.
func NewTable(path string, columns ...string) (*Table, error) {
	t, err := openTable(path, os.O_CREATE|os.O_TRUNC)
	if err == nil {
		t.Row(columns...)
	}
	return t, err
}

// ContinueTable opens a table, and cuts it back to a size that Sync returned.
func ContinueTable(path string, size int64) (*Table, error) {
	if info, err := os.Stat(path); err != nil || info.Size() < size {
		return nil, fault.Input("%s is shorter than its checkpoint says; start again with --overwrite", path)
	}
	if err := os.Truncate(path, size); err != nil {
		return nil, err
	}
	return openTable(path, os.O_APPEND)
}

func openTable(path string, flags int) (*Table, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|flags, 0o666)
	if err != nil {
		return nil, err
	}
	return &Table{file, csv.NewWriter(bufio.NewWriterSize(file, 1<<16))}, nil
}

// Sync gets the rows so far onto the disk, and returns their size.
func (t *Table) Sync() (int64, error) {
	t.writer.Flush()
	size, err := t.file.Seek(0, io.SeekEnd)
	return size, cmp.Or(t.writer.Error(), err, t.file.Sync())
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

// ReplaceTable is Replace for some rows of any text.
func ReplaceTable(path string, rows [][]string) error {
	var text bytes.Buffer
	w := csv.NewWriter(&text)
	for _, row := range rows {
		cells := slices.Clone(row)
		for i := range cells {
			cells[i] = Text(cells[i])
		}
		_ = w.Write(cells)
	}
	w.Flush()
	return Replace(path, text.Bytes())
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
