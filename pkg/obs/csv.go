package obs

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/textfile"
)

// A CSV is a file of observations with the columns lon, lat, lev, variable,
// value and error_std, in any order and among any others. It keeps the text,
// which takes less memory than the cells would.
type CSV struct {
	path string
	header
	numbers numberStyle
}

// OpenCSV reads a file, and finds its header and its way of writing numbers.
func OpenCSV(path string) (*CSV, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	f := &CSV{path: path}
	if f.header, err = findHeader(text); err != nil {
		return nil, f.errorAt(f.line, err)
	}
	f.dropComments()
	return f, f.findNumberStyle()
}

func (f *CSV) errorAt(line int, err error) error {
	return fault.Input("%s, line %d: %w", f.path, line, err)
}

// Columns returns the names of the columns, the known ones in their usual spelling.
func (f *CSV) Columns() []string { return slices.Clone(f.names) }

// AppendTo appends the observations to a set. Each must be of one of the given
// variables, in any letter case. One with an empty cell is Invalid.
func (f *CSV) AppendTo(set *Set, variables []string) error {
	set.Items = slices.Grow(set.Items, strings.Count(f.body, "\n")+1)
	return f.Records(func(cells []string) error {
		o := Observation{Level: math.NaN()}
		for role, into := range [...]*float64{lonColumn: &o.Lon, latColumn: &o.Lat, levColumn: &o.Level, valueColumn: &o.Value, errorColumn: &o.Error} {
			if at := f.at[role]; at >= 0 {
				var ok bool
				if *into, ok = parseNumber(cells[at]); !ok {
					return fmt.Errorf("%s is %q, which is not a number", f.names[at], cells[at])
				}
			}
		}
		name := cells[f.at[variableColumn]]
		known := slices.Index(variables, name)
		if known < 0 {
			known = slices.IndexFunc(variables, func(v string) bool { return strings.EqualFold(v, name) })
		}
		switch {
		case known >= 0:
			o.Variable = variables[known]
		case name != "":
			return fmt.Errorf("the variable %q is not in the state (which has %s)", name, strings.Join(variables, ", "))
		}
		if known < 0 || !o.Valid() {
			o.Status = Invalid
		}
		set.Items = append(set.Items, o)
		return nil
	})
}

// Records calls do with the cells of each observation, one for each column,
// trimmed and with numbers in plain form. It adds the place to do's error.
func (f *CSV) Records(do func(cells []string) error) error {
	return f.rawRecords(func(cells []string) error {
		for _, at := range f.at[:variableColumn] {
			if at >= 0 {
				cells[at] = f.numbers.plain(cells[at])
			}
		}
		return do(cells)
	})
}

func (f *CSV) rawRecords(do func(cells []string) error) error {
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
		if cells, err = f.fit(cells); err == nil && cells != nil && (!first || !f.holdsUnits(cells)) {
			err = do(cells)
		}
		if err != nil {
			return f.errorAt(f.line+line, err)
		}
	}
}

// fit returns a cell for each column, or nil for a row that is blank or repeats the header.
func (f *CSV) fit(cells []string) ([]string, error) {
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
// first cell is a name such as #41001, or a spreadsheet's #N/A.
func (f *CSV) dropComments() {
	if !strings.Contains(f.body, "#") {
		return
	}
	f.body = hashLine.ReplaceAllStringFunc(f.body, func(line string) string {
		cells, _ := newReader(line, f.separator).Read()
		if len(cells) == len(f.names) && (cells[0] == "#N/A" || !slices.Contains(f.at[:], 0) && !strings.HasPrefix(line, "# ")) {
			return line
		}
		return ""
	})
}

// holdsUnits reports whether a row has words for its position and value, as below the header of an ERDDAP file.
func (f *CSV) holdsUnits(cells []string) bool {
	return !slices.ContainsFunc(f.at[:levColumn], func(at int) bool { return startsAsNumber.MatchString(cells[at]) })
}

func newReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = separator, -1, true
	r.TrimLeadingSpace = separator != '\t' // it would swallow empty cells
	return r
}
