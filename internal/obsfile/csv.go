package obsfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
)

func (f *File) rawRecords(do func(cells []string) error) error {
	reader := newReader(f.body, f.separator)
	for first := true; ; first = false {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			return f.errorAt(f.line+broken.StartLine, broken.Err)
		}
		line, _ := reader.FieldPos(0)
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		if cells, err = f.fit(cells); err == nil && cells != nil && (!first || f.foreign || !f.holdsUnits(cells)) {
			err = do(cells)
		}
		if err != nil {
			return f.errorAt(f.line+line, err)
		}
	}
}

// fit returns a cell for each column, or nil for a row that is blank or repeats the header.
func (f *File) fit(cells []string) ([]string, error) {
	filled := len(cells)
	for filled > 0 && cells[filled-1] == "" {
		filled--
	}
	switch {
	case filled == 0 || slices.Equal(cells[:filled], f.spelled):
		return nil, nil
	case filled > len(f.names) || len(cells) <= slices.Max(f.at[:levColumn]) || len(cells) <= f.at[variableColumn]:
		return nil, fmt.Errorf("%s, but the header has %d", fault.Count(len(cells), "cell"), len(f.names))
	}
	for len(cells) < len(f.names) {
		cells = append(cells, "")
	}
	return cells[:len(f.names)], nil
}

var hashLine = regexp.MustCompile(`(?m)^#.*`)

// dropComments blanks the lines that start with #, except for whole rows whose
// first cell is a name such as #41001, or a spreadsheet's error such as #N/A.
func (f *File) dropComments() {
	if !strings.Contains(f.body, "#") {
		return
	}
	f.body = hashLine.ReplaceAllStringFunc(f.body, func(line string) string {
		cells, _ := newReader(line, f.separator).Read()
		if len(cells) == len(f.names) && (isMissing(cells[0]) || !slices.Contains(f.at[:], 0) && !strings.HasPrefix(line, "# ")) {
			return line
		}
		return ""
	})
}

// holdsUnits reports whether a row has words for its position and value, as below the header of an ERDDAP file.
func (f *File) holdsUnits(cells []string) bool {
	return !slices.ContainsFunc(f.at[:levColumn], func(at int) bool { return at >= 0 && startsAsNumber.MatchString(cells[at]) })
}

func newReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = separator, -1, true
	r.TrimLeadingSpace = separator != '\t' // it would swallow empty cells
	return r
}
