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

	"github.com/zeebo/xxh3"
)

// A Table is a CSV file that is being written. Its errors come from Close.
type Table struct {
	file   *os.File
	writer *csv.Writer
	hash   *xxh3.Hasher // of all bytes in the file
}

// NewTable starts a table.
func NewTable(path string, columns ...string) (*Table, error) {
	t, err := openTable(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err == nil {
		t.Row(columns...)
	}
	return t, err
}

func openTable(path string, flags int) (*Table, error) {
	file, err := os.OpenFile(path, flags, 0o666)
	if err != nil {
		return nil, err
	}
	hash := xxh3.New()
	buffer := bufio.NewWriterSize(io.MultiWriter(file, hash), 1<<16)
	return &Table{file: file, writer: csv.NewWriter(buffer), hash: hash}, nil
}

// sync gets the rows so far onto the disk, and returns their size.
func (t *Table) sync() (int64, error) {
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

// FormatTable returns some rows of any text as CSV.
func FormatTable(rows [][]string) []byte {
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
	return text.Bytes()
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
