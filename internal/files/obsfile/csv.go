package obsfile

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A Span is the place of some consecutive rows in a file.
type Span struct{ Start, End int }

func (f *File) whole() []Span { return []Span{{0, len(f.body)}} }

// rawRows calls do with the trimmed cells of each row of some spans, one for each of the file's own columns.
func (f *File) rawRows(spans []Span, do func(cells []string, place Span) error) error {
	var (
		text   strings.Reader
		buffer bufio.Reader // shared, since a span may be one short row
	)
	for _, span := range spans {
		text.Reset(f.body[span.Start:span.End])
		buffer.Reset(&text)
		if line, err := f.readSpan(newReader(&buffer, f.separator), span.Start, do); err != nil {
			return f.errorAt(f.line+strings.Count(f.body[:span.Start], "\n")+line, err)
		}
	}
	return nil
}

// readSpan returns, with an error, its line within the span.
func (f *File) readSpan(reader *csv.Reader, start int, do func([]string, Span) error) (line int, err error) {
	place := Span{start, start}
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return 0, nil
		}
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			return broken.StartLine, broken.Err
		}
		place = Span{place.End, start + int(reader.InputOffset())}
		cells, err = f.fit(cells)
		if cells != nil {
			err = do(cells, place)
		}
		if err != nil {
			line, _ = reader.FieldPos(0)
			return line, err
		}
	}
}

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
		if len(cells) == len(f.spelled) && (isMissing(cells[0]) || startsWithName && !strings.HasPrefix(line, "# ")) {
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
