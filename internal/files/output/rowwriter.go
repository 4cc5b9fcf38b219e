package output

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
)

// A RowWriter formats rows as CSV, cell by cell. The bytes are those of package csv, which would need a string for
// each number.
type RowWriter struct {
	text  []byte
	cells int               // in the current row
	take  func(text []byte) // gets whole rows, about a chunk at a time; nil to keep them all in text
}

// chunk is how many bytes are formatted before they are passed on.
const chunk = 1 << 18

func (w *RowWriter) separate() {
	if w.cells > 0 {
		w.text = append(w.text, ',')
	}
	w.cells++
}

// Cell adds a cell as it is.
func (w *RowWriter) Cell(cell string) {
	w.separate()
	if !needsQuotes(cell) {
		w.text = append(w.text, cell...)
		return
	}
	w.text = append(w.text, '"')
	w.text = append(w.text, strings.ReplaceAll(cell, `"`, `""`)...)
	w.text = append(w.text, '"')
}

func needsQuotes(cell string) bool {
	for i := range len(cell) {
		if c := cell[i]; c <= ',' && (c == ',' || c == '"' || c == '\n' || c == '\r') {
			return true
		}
	}
	first, _ := utf8.DecodeRuneInString(cell)
	return unicode.IsSpace(first) || cell == `\.` // which ends the data for PostgreSQL
}

// Numbers adds a cell for each number, with all its digits.
func (w *RowWriter) Numbers(values ...float64) {
	for _, x := range values {
		w.separate()
		w.text = textfile.AppendNumber(w.text, x)
	}
}

// Row adds some last cells, and ends the row.
func (w *RowWriter) Row(cells ...string) {
	for _, cell := range cells {
		w.Cell(cell)
	}
	w.text = append(w.text, '\n')
	w.cells = 0
	if len(w.text) >= chunk {
		w.flush()
	}
}

func (w *RowWriter) flush() {
	if w.take != nil && len(w.text) > 0 {
		w.take(w.text)
		w.text = w.text[:0]
	}
}

// FormatTable returns some rows of any text as CSV.
func FormatTable(rows [][]string) []byte {
	var w RowWriter
	for _, row := range rows {
		for _, cell := range row {
			w.Cell(Text(cell))
		}
		w.Row()
	}
	return w.text
}

// Text keeps a spreadsheet from taking a user's text for a formula.
func Text(cell string) string {
	if len(cell) < 2 || cell[0] != '=' && cell[0] != '+' && cell[0] != '-' && cell[0] != '@' || isNumber(cell) {
		return cell
	}
	return "'" + cell
}

func isNumber(cell string) bool {
	if isNegativeDecimal(cell) { // spares most numbers the parser
		return true
	}
	_, err := strconv.ParseFloat(cell, 64)
	return err == nil
}

// isNegativeDecimal reports whether a cell is like -12.5, and too short to overflow.
func isNegativeDecimal(cell string) bool {
	digits := 0
	for i := 1; i < len(cell); i++ {
		if '0' <= cell[i] && cell[i] <= '9' {
			digits++
		}
	}
	others := len(cell) - 1 - digits
	return cell[0] == '-' && 0 < digits && digits < 300 && (others == 0 || others == 1 && strings.Contains(cell, "."))
}
