package output

import (
	"bufio"
	"bytes"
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

// A Line is a row of a table that has not yet been cut into cells.
type Line []byte

// First returns the first cell, which must not be quoted.
func (l Line) First() []byte {
	cell, _, _ := bytes.Cut(l, []byte{','})
	return cell
}

// Last returns the last cell, which must not be quoted.
func (l Line) Last() []byte { return l[bytes.LastIndexByte(l, ',')+1:] }

// Cells returns all cells, or nil if their quotes are damaged.
func (l Line) Cells() []string {
	if bytes.IndexByte(l, '"') < 0 {
		return strings.Split(string(l), ",")
	}
	cells, _ := csv.NewReader(bytes.NewReader(l)).Read()
	return cells
}

// SkimTable is ScanTable for a reader that needs few of the cells. It is several times as fast, and checks nothing.
func SkimTable(path string, onlyLast bool, take func(columns []string, line Line)) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	heading := csv.NewReader(f)
	columns, err := heading.Read()
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	var rows io.Reader = io.NewSectionReader(f, heading.InputOffset(), math.MaxInt64/2)
	if onlyLast {
		rows = lastCycles(f, heading.InputOffset())
	}
	lines := bufio.NewScanner(rows)
	lines.Buffer(make([]byte, 1<<16), 1<<26)
	lines.Split(splitRows)
	for lines.Scan() {
		take(columns, lines.Bytes())
	}
	return lines.Err()
}

// splitRows is a bufio.SplitFunc that ends a row at a line's end outside quotes, and drops a row that has no end.
func splitRows(data []byte, _ bool) (advance int, row []byte, _ error) {
	for quotes := 0; ; {
		length := bytes.IndexByte(data[advance:], '\n')
		if length < 0 {
			return 0, nil, nil
		}
		quotes += bytes.Count(data[advance:][:length], []byte{'"'})
		advance += length + 1
		if quotes%2 == 0 {
			return advance, bytes.TrimSuffix(data[:advance-1], []byte{'\r'}), nil
		}
	}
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
