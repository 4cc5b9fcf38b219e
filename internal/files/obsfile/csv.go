package obsfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// rawRows calls do with the line and the trimmed cells of each row, one for each of the file's own columns.
func (f *File) rawRows(do func(cells []string, line int) error) error {
	split := splitPlain
	if strings.Contains(f.body, `"`) {
		split = splitQuoted
	}
	line, err := split(f.body, f.separator, func(cells []string, line int) error {
		cells, err := f.fit(cells)
		if cells == nil {
			return err
		}
		f.rowsRead++
		return do(cells, f.line+line)
	})
	if err != nil {
		return f.ErrorAt(f.line+line, err)
	}
	return nil
}

// splitQuoted calls do with the cells of each row of a text, and its line there. With an error it returns the line.
func splitQuoted(text string, separator rune, do func(cells []string, line int) error) (line int, err error) {
	reader := newReader(strings.NewReader(text), separator)
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return 0, nil
		}
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			return broken.StartLine, broken.Err
		}
		line, _ = reader.FieldPos(0)
		if err := do(cells, line); err != nil {
			return line, err
		}
	}
}

// splitPlain is splitQuoted for a text without quotes, whose cells need no copy.
func splitPlain(text string, separator rune, do func(cells []string, line int) error) (line int, err error) {
	var cells []string
	for text != "" {
		var row string
		row, text, _ = strings.Cut(text, "\n")
		line++
		cells = cells[:0]
		for {
			if separator == ' ' { // a run of spaces is one separator
				row = strings.TrimLeftFunc(row, unicode.IsSpace)
			}
			end := strings.IndexByte(row, byte(separator))
			if end < 0 {
				break
			}
			cells = append(cells, row[:end])
			row = row[end+1:]
		}
		cells = slices.Grow(append(cells, row), addedColumns)
		if err := do(cells, line); err != nil {
			return line, err
		}
	}
	return 0, nil
}

// addedColumns is how many columns the units of a header can add to a row.
const addedColumns = 4

// fit returns a trimmed cell for each column, or nil for a row that is blank or repeats the header or its units.
func (f *File) fit(cells []string) ([]string, error) {
	filled := 0
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
		if cells[i] != "" {
			filled = i + 1
		}
	}
	width := len(f.spelled)
	isShort := len(cells) <= slices.Max(f.at[:levColumn]) || len(cells) <= f.at[variableColumn]
	switch {
	case filled == 0 || slices.Equal(cells[:filled], f.spelled):
		return nil, nil
	case filled > width || isShort && f.format != workbookFormat: // a sheet stores no empty cells
		return nil, fmt.Errorf("%s, but the header has %d", fault.Count(len(cells), "cell"), width)
	}
	for len(cells) < width {
		cells = append(cells, "")
	}
	if slices.Equal(cells[:width], f.unitsRow) {
		return nil, nil
	}
	return cells[:width], nil
}

var hashLine = regexp.MustCompile(`(?m)^#.*`)

// dropComments blanks the lines that start with #, except for whole rows whose
// first cell is a name such as #41001, or a spreadsheet's error such as #N/A.
func (f *File) dropComments() {
	if !strings.Contains(f.body, "#") {
		return
	}
	startsWithName := !slices.Contains(f.at[:errorUnitsColumn], 0)
	f.body = hashLine.ReplaceAllStringFunc(f.body, func(line string) string {
		cells, _ := newReader(strings.NewReader(line), f.separator).Read()
		if len(cells) == len(f.spelled) && (textfile.IsMissing(cells[0]) || startsWithName && !strings.HasPrefix(line, "# ")) {
			return line
		}
		return ""
	})
}

func newReader(text io.Reader, separator rune) *csv.Reader {
	r := csv.NewReader(text)
	r.Comma = separator
	r.FieldsPerRecord = -1
	r.ReuseRecord = true
	r.TrimLeadingSpace = separator != '\t' // it would swallow empty cells
	return r
}
