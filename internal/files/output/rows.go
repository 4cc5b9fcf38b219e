package output

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
)

// Rows are a table that has been read back.
type Rows struct {
	Columns []string
	Cells   [][]string
}

// ScanTable calls take with the columns of a table and each of its rows, whose storage it reuses. It leaves out a last
// row that a run in progress has cut short. With onlyLast it may skip the cycles before the last two.
func ScanTable(path string, onlyLast bool, take func(columns, row []string)) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	r := csv.NewReader(f)
	columns, err := r.Read()
	if err == nil && onlyLast {
		r = csv.NewReader(lastCycles(f, r.InputOffset()))
		r.FieldsPerRecord = len(columns)
	}
	r.ReuseRecord = true
	for err == nil {
		var row []string
		row, err = r.Read()
		if err == nil {
			take(columns, row)
		}
	}
	if _, next := r.Read(); errors.Is(next, io.EOF) { // nothing follows the row that failed
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}

// lastCycles returns a tail of a table that holds its last two cycles whole. The rows start at the offset.
func lastCycles(f *os.File, offset int64) io.Reader {
	size, _ := f.Seek(0, io.SeekEnd)
	cycleAt := func(from int64) (*bufio.Reader, float64) {
		r := bufio.NewReader(io.NewSectionReader(f, from, size-from))
		_, _ = r.ReadString('\n')
		start, _ := r.Peek(12)
		cycle, _, _ := strings.Cut(string(start), ",")
		return r, Number(cycle)
	}
	_, last := cycleAt(max(size-1<<12, offset))
	for length := int64(1 << 16); size-length > offset; length *= 2 {
		if r, cycle := cycleAt(size - length); cycle < last-2 {
			return r
		}
	}
	return io.NewSectionReader(f, offset, size-offset)
}

// ReadTable reads a whole table.
func ReadTable(path string) (t Rows, err error) {
	err = ScanTable(path, false, func(columns, row []string) {
		t.Columns = columns
		t.Cells = append(t.Cells, slices.Clone(row))
	})
	return t, err
}

func (t Rows) keep(column string, wanted func(cell string) bool) Rows {
	kept, at := Rows{Columns: t.Columns}, slices.Index(t.Columns, column)
	for _, row := range t.Cells {
		if at >= 0 && wanted(row[at]) {
			kept.Cells = append(kept.Cells, row)
		}
	}
	return kept
}

// Where returns the rows that have a text in a column.
func (t Rows) Where(column, text string) Rows {
	return t.keep(column, func(cell string) bool { return cell == text })
}

// After returns the rows of the cycles after one.
func (t Rows) After(cycle int) Rows {
	return t.keep("cycle", func(cell string) bool { return Number(cell) > float64(cycle) })
}

// Distinct returns the texts in a column, in the order in which they first come.
func (t Rows) Distinct(column string) (texts []string) {
	at := slices.Index(t.Columns, column)
	if at < 0 {
		return nil
	}
	seen := map[string]bool{}
	for _, row := range t.Cells {
		if !seen[row[at]] {
			seen[row[at]] = true
			texts = append(texts, row[at])
		}
	}
	return texts
}

// Numbers returns a column, or NaN for each row if there is no such column.
func (t Rows) Numbers(column string) []float64 {
	numbers := slices.Repeat([]float64{math.NaN()}, len(t.Cells))
	if at := slices.Index(t.Columns, column); at >= 0 {
		for i, row := range t.Cells {
			numbers[i] = Number(row[at])
		}
	}
	return numbers
}

// Mean returns the mean of the numbers in a column. It skips the cells that have none.
func (t Rows) Mean(column string) float64 {
	sum, count := 0.0, 0.0
	for _, x := range t.Numbers(column) {
		if !math.IsNaN(x) {
			sum += x
			count++
		}
	}
	return sum / count
}

// Number reads a cell, which is NaN if it is empty or no number.
func Number(cell string) float64 {
	x, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		return math.NaN()
	}
	return x
}
