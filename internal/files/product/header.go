package product

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// A header is a line of a table, taken for the names of its columns.
type header struct {
	names     []string
	separator rune // a space stands for any run of white space
	lines     int  // down to the first row

	hasUnitsRow      bool // which lines counts
	hasDecimalCommas bool // in its first rows, which every part of the file knows
}

// mostTitleLines is how far down a header may stand.
const mostTitleLines = 100

// headersIn yields each of a text's first lines, split in each way that gives several names.
func headersIn(text string) iter.Seq[header] {
	return func(yield func(header) bool) {
		for line := 1; line <= mostTitleLines && text != ""; line++ {
			var candidate string
			candidate, text, _ = strings.Cut(text, "\n")
			below, _, _ := strings.Cut(text, "\n")
			for _, separator := range ",;\t| " {
				h := header{separator: separator, lines: line}
				h.names = h.split(strings.TrimLeft(candidate, "# "))
				if len(h.names) < 2 || len(h.names) > limit.Columns {
					continue
				}
				if h.isUnitsRow(below) {
					h.hasUnitsRow = true
					h.lines++
				}
				if separator == ';' {
					firstRows := text[:len(text)-len(dropLines(text, mostTitleLines))]
					h.hasDecimalCommas = decimalComma.MatchString(firstRows)
				}
				if !yield(h) {
					return
				}
			}
		}
	}
}

// split returns the trimmed cells of one line, or nil if its quotes are broken.
func (h *header) split(line string) []string {
	if h.separator == ' ' {
		return strings.Fields(line)
	}
	cells, _ := h.newReader(line).Read()
	return trimAll(cells)
}

func (h *header) newReader(text string) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma = h.separator
	r.FieldsPerRecord = -1
	r.ReuseRecord = true
	r.TrimLeadingSpace = h.separator != '\t' // it would swallow empty cells
	return r
}

func trimAll(cells []string) []string {
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
	}
	return cells
}

// isUnitsRow reports whether the line below the header has no number and no date, but for the units "1" and "1e-3".
func (h *header) isUnitsRow(line string) bool {
	return !slices.ContainsFunc(h.split(line), func(cell string) bool {
		isNumeric := strings.ContainsFunc(cell, unicode.IsDigit) && strings.Trim(cell, "0123456789+-.,:/ eETZ") == ""
		return isNumeric && cell != "1" && cell != "1e-3"
	})
}

// find looks up a column by its exact name.
func (h *header) find(name string) (string, bool) { return name, slices.Contains(h.names, name) }

// findInAnyCase is find without regard to letter case.
func (h *header) findInAnyCase(name string) (string, bool) {
	k := slices.IndexFunc(h.names, func(own string) bool { return strings.EqualFold(own, name) })
	if k < 0 {
		return "", false
	}
	return h.names[k], true
}

var (
	decimalComma    = regexp.MustCompile(`(?m)(^|;) *[-+]?[\d.]*\d,\d+ *(;|$)`)
	groupedByPoints = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$`)
)

// parseNumber returns NaN for a missing value. A table with semicolons may have decimal commas.
func (h *header) parseNumber(cell string) (float64, bool) {
	cell = strings.Replace(cell, "−", "-", 1)
	if h.hasDecimalCommas && groupedByPoints.MatchString(cell) {
		cell = strings.ReplaceAll(cell, ".", "")
	}
	if h.separator == ';' {
		cell = strings.Replace(cell, ",", ".", 1)
	}
	return textfile.ParseNumber(cell)
}

// dropLines returns a text without its first lines.
func dropLines(text string, count int) string {
	for range count {
		_, text, _ = strings.Cut(text, "\n")
	}
	return text
}

// A rowReader reads the rows below a header.
type rowReader struct {
	*header
	before int         // the lines before the text
	quoted *csv.Reader // nil if white space separates the cells
	rest   string      // the unread text, in that case
}

// rows returns a reader of a text that has some lines before it in its file.
func (h *header) rows(text string, before int) *rowReader {
	r := &rowReader{header: h, before: before, rest: text}
	if h.separator != ' ' {
		r.quoted = h.newReader(text)
		r.quoted.Comment = '#'
	}
	return r
}

// next returns a cell for each column of the next row, and its line. It passes over comments, blank rows and copies
// of the header, and ends with io.EOF.
func (r *rowReader) next() (cells []string, line int, err error) {
	for {
		cells, line, err = r.nextLine()
		if err != nil {
			return nil, line, err
		}
		filled := len(cells)
		for filled > 0 && cells[filled-1] == "" {
			filled--
		}
		switch {
		case filled == 0 || strings.HasPrefix(cells[0], "#") || slices.Equal(cells, r.names):
		case filled > len(r.names) || len(cells) < len(r.names):
			return nil, line, fmt.Errorf("%s, but the header has %d", fault.Count(len(cells), "cell"), len(r.names))
		default:
			return cells, line, nil
		}
	}
}

func (r *rowReader) nextLine() (cells []string, line int, err error) {
	if r.quoted == nil {
		if r.rest == "" {
			return nil, 0, io.EOF
		}
		var text string
		text, r.rest, _ = strings.Cut(r.rest, "\n")
		r.before++
		return strings.Fields(text), r.before, nil
	}
	cells, err = r.quoted.Read()
	if broken, ok := errors.AsType[*csv.ParseError](err); ok {
		return nil, r.before + broken.StartLine, broken.Err
	}
	if err != nil {
		return nil, 0, err
	}
	line, _ = r.quoted.FieldPos(0)
	return trimAll(cells), r.before + line, nil
}
