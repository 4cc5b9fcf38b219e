package output

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
)

// Rows are a table that has been read back.
type Rows struct {
	Columns []string
	Cells   [][]string
}

// ScanTable hands on the columns of a table with each row, which it reuses. A run
// in progress may have cut the last one short, and that is left out.
func ScanTable(path string, take func(columns, row []string)) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	r := csv.NewReader(f)
	columns, err := r.Read()
	for r.ReuseRecord = true; err == nil; {
		var row []string
		if row, err = r.Read(); err == nil {
			take(columns, row)
		}
	}
	if _, next := r.Read(); errors.Is(next, io.EOF) {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}

// ReadTable reads a whole table.
func ReadTable(path string) (t Rows, err error) {
	err = ScanTable(path, func(columns, row []string) { t.Columns, t.Cells = columns, append(t.Cells, slices.Clone(row)) })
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
	seen := map[string]bool{}
	t.keep(column, func(cell string) bool {
		if !seen[cell] {
			seen[cell], texts = true, append(texts, cell)
		}
		return false
	})
	return texts
}

// Numbers returns a column, or NaN for each row if there is no such column.
func (t Rows) Numbers(column string) []float64 {
	numbers, at := slices.Repeat([]float64{math.NaN()}, len(t.Cells)), slices.Index(t.Columns, column)
	for i := 0; i < len(numbers) && at >= 0; i++ {
		numbers[i] = Number(t.Cells[i][at])
	}
	return numbers
}

// Mean returns that of the numbers in a column.
func (t Rows) Mean(column string) float64 {
	sum, count := 0.0, 0.0
	for _, x := range t.Numbers(column) {
		if !math.IsNaN(x) {
			sum, count = sum+x, count+1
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
