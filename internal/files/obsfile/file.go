// Package obsfile reads files of observations.
package obsfile

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// A File is observations as CSV, a workbook, DART's obs_seq, JEDI's IODA or a product. All are rewritten as CSV.
// It keeps the text, which takes less memory than the cells would.
//
// A Shelf may give each of several ranks a File with a part of the rows. Its header and its styles are those of the whole.
type File struct {
	path   string
	parts  comm.Comm // the ranks that have the parts, in their order
	format format
	header
	headerUnits
	times    timeColumns
	vertical verticalColumns
	numbers  numberStyle
	lines    int
	rowsRead int
	replaced map[int][][]string // by the line of a wind's speed or direction, the rows that stand for it

	extraNames []string // Options.Extra
	extra      []int    // their columns, or −1

	warnings      []warning
	hasWordyFlags bool
}

type format int

const (
	csvFormat format = iota
	workbookFormat
	dartFormat
	iodaFormat
	productFormat
)

// readHeader finds the columns and their units, and makes the text below them the body.
func (f *File) readHeader(text string) (err error) {
	f.header, err = findHeader(text, f.exemptions)
	if err != nil {
		return f.ErrorAt(f.line, err)
	}
	if !f.Foreign() {
		f.cutUnitsRow()
	}
	if err := f.findUnits(); err != nil {
		return f.ErrorAt(f.line, err)
	}
	findVertical(f)
	f.findExtra()
	for _, doubt := range f.doubts() {
		f.warnings = append(f.warnings, warning{Format: doubt, Text: doubt})
	}
	return nil
}

func (f *File) countLines() error {
	f.lines = strings.Count(f.body, "\n") + 1
	if err := checkCount(f.lines - 1); err != nil {
		return fault.Input("%s: %w", f.path, err)
	}
	return nil
}

// findStyles finds how the file writes its times and its numbers. The ranks of all parts call it.
func (f *File) findStyles() error {
	if err := f.findTimes(); err != nil {
		return err
	}
	return f.findNumberStyle()
}

// checkCount refuses more observations than the limit or the memory allows.
func checkCount(count int) error {
	const leastBytes = 100 // of one in a set
	if count > limit.Observations {
		return fmt.Errorf("%d observations are beyond the limit of %d", count, limit.Observations)
	}
	if err := limit.Fit(leastBytes * float64(count)); err != nil {
		return fmt.Errorf("to hold %d observations %w", count, err)
	}
	return nil
}

// ErrorAt adds to an error the place of the record that starts on a line.
func (f *File) ErrorAt(line int, err error) error {
	switch {
	case f.Foreign():
		return fault.Input("%s, observation %d: %w", f.path, line-1, err)
	case f.format == workbookFormat:
		return fault.Input("%s, row %d: %w", f.path, line, err)
	}
	return fault.Input("%s, line %d: %w", f.path, line, err)
}

// A warning is about something doubtful in a file. Those of one kind share their Format.
type warning struct{ Format, Text string }

func (f *File) warnf(format string, args ...any) {
	f.warnings = append(f.warnings, warning{Format: format, Text: fmt.Sprintf(format, args...)})
}

// TakeWarnings returns what has been doubtful in the file since the last call. Reading records and times may add more.
func (f *File) TakeWarnings() (texts []string) {
	for _, w := range f.warnings {
		texts = append(texts, w.Text)
	}
	f.warnings = nil
	return texts
}

// Path returns the name of the file.
func (f *File) Path() string { return f.path }

// Foreign reports whether the file is another system's, whose names are types and not variables.
func (f *File) Foreign() bool { return f.format >= dartFormat }

// Columns returns the names of the columns, the known ones in their usual spelling.
func (f *File) Columns() []string { return slices.Clone(f.names) }

// column returns the one that has a name, in any letter case and with any units, or −1.
func (f *File) column(name string) int {
	if at := slices.IndexFunc(f.labels, func(l label) bool { return l.whole == fold(name) }); at >= 0 {
		return at
	}
	if at := slices.Index(f.names[:len(f.labels)], name); at >= 0 {
		return at
	}
	return slices.IndexFunc(f.labels, func(l label) bool { return l.stem == fold(name) })
}

// HasColumn reports whether the file has one of a name.
func (f *File) HasColumn(name string) bool { return f.column(name) >= 0 }

// findExtra finds the columns of Options.Extra, and counts them among those of numbers.
func (f *File) findExtra() {
	f.extra = nil
	for _, name := range f.extraNames {
		at := f.column(name)
		f.extra = append(f.extra, at)
		if at >= 0 && !slices.Contains(f.numeric, at) {
			f.numeric = append(f.numeric, at)
		}
	}
}

// LevelColumn returns "lev", "depth" or "pressure", or "" if there are no levels, or both a pressure and a depth.
func (f *File) LevelColumn() string {
	if f.at[levColumn] < 0 {
		return ""
	}
	return f.names[f.at[levColumn]]
}

// Lines returns a bound on the number of observations.
func (f *File) Lines() int { return f.lines }

// RowsRead returns how many rows have been split into cells so far, each as often as that was done.
func (f *File) RowsRead() int { return f.rowsRead }

// Records calls do with each observation, in a record that it reuses. It adds the place to do's error.
// A record's texts are pieces of the file's, so whatever keeps one should clone it.
func (f *File) Records(do func(*Record) error) error {
	var r Record
	return observedRows(f, func(cells []string, line int) error {
		r.Line = line
		r.Hx = r.Hx[:0]
		if err := f.fill(&r, f.normalize(cells)); err != nil {
			return err
		}
		return do(&r)
	})
}

// Rows is like Records, for the cells of each observation: one for each column,
// trimmed and with numbers in plain form.
func (f *File) Rows(do func(cells []string) error) error {
	return observedRows(f, func(cells []string, _ int) error { return do(f.normalize(cells)) })
}

// Subjects calls do with the variable and the type of each observation that brings no H(x). It reads no numbers.
func (f *File) Subjects(do func(variable, obsType string)) error {
	return observedRows(f, func(cells []string, _ int) error {
		if !f.hasHx(cells) {
			do(f.cell(cells, variableColumn), f.cell(cells, typeColumn))
		}
		return nil
	})
}

// DropText frees the text, once the rows are no longer needed.
func (f *File) DropText() {
	f.body = ""
	f.replaced = nil
	f.vertical.given = nil
}

func (f *File) hasHx(cells []string) bool {
	return slices.ContainsFunc(f.hx, func(at int) bool { return cells[at] != "" })
}

func (f *File) normalize(cells []string) []string {
	cells = f.applyUnits(cells)
	for _, at := range f.numeric {
		cells[at] = f.numbers.plain(cells[at])
	}
	return cells
}

// HasPositions is false for a file without coordinates, which only a lumped model takes.
func (f *File) HasPositions() bool { return f.at[lonColumn] >= 0 }

// cell returns "" for a role that the row has no column for.
func (f *File) cell(cells []string, r role) string {
	if f.at[r] < 0 || f.at[r] >= len(cells) {
		return ""
	}
	return cells[f.at[r]]
}

func (f *File) fill(r *Record, cells []string) (err error) {
	r.Variable = f.cell(cells, variableColumn)
	r.Type = f.cell(cells, typeColumn)
	r.Units = f.cell(cells, unitsColumn)
	r.ErrorUnits = f.cell(cells, errorUnitsColumn)
	r.LevelUnits = f.cell(cells, levUnitsColumn)
	r.PositionUnits = f.cell(cells, xyUnitsColumn)
	r.Time = f.timeOf(cells)
	r.Passive = isTrue(f.cell(cells, passiveColumn))
	r.Quality = f.flag(f.cell(cells, qcColumn))

	number := func(at int) float64 {
		x, ok := textfile.ParseNumber(cells[at])
		if !ok && err == nil {
			err = fmt.Errorf("%s is %q, which is not a number", f.names[at], cells[at])
		}
		return x
	}
	r.Level = math.NaN()
	numbers := [...]*float64{
		lonColumn: &r.Lon, latColumn: &r.Lat, levColumn: &r.Level, valueColumn: &r.Value, errorColumn: &r.Error,
	}
	for role, into := range numbers {
		if f.at[role] >= 0 {
			*into = number(f.at[role])
		}
	}
	r.Extra = r.Extra[:0]
	for k, at := range f.extra {
		r.Extra = append(r.Extra, math.NaN())
		if at >= 0 {
			r.Extra[k] = number(at)
		}
	}
	fillVertical(f, r, cells)
	r.Standard = standardOf(r, f.Foreign())
	if f.hasHx(cells) {
		for _, at := range f.hx {
			r.Hx = append(r.Hx, number(at))
		}
	}
	return err
}

func isTrue(cell string) bool {
	return cell != "" && slices.Contains([]string{"1", "1.0", "true", "yes"}, strings.ToLower(cell))
}

// flag returns a quality flag, or NaN. It warns of the first flag that is a word.
func (f *File) flag(cell string) float64 {
	x, ok := textfile.ParseNumber(f.numbers.plain(cell))
	if ok {
		return x
	}
	if !f.hasWordyFlags {
		f.hasWordyFlags = true
		f.warnf("%s holds words such as %q, which reject no observation; only a number above observations.max_qc does",
			f.spelled[f.at[qcColumn]], cell)
	}
	return math.NaN()
}
