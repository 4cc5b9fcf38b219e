// Package obsfile reads files of observations.
package obsfile

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/textfile"
)

// A File is observations as CSV, DART's obs_seq text or JEDI's IODA. The last
// two are rewritten as CSV. It keeps the text, which takes less memory than the
// cells would.
type File struct {
	path string
	header
	numbers numberStyle
	foreign bool
}

// Open reads a file, and finds its format, its header and its way of writing numbers.
func Open(path string) (*File, error) {
	f := &File{path: path}
	text, err := f.readAsCSV()
	if err != nil {
		return nil, fault.Input("%w", err)
	}
	if f.header, err = findHeader(text); err != nil {
		return nil, f.errorAt(f.line, err)
	}
	if err := checkCount(f.Lines() - 1); err != nil {
		return nil, fault.Input("%s: %w", path, err)
	}
	f.dropComments()
	return f, f.findNumberStyle()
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

func (f *File) readAsCSV() (string, error) {
	if f.foreign = netcdf.Sniff(f.path); f.foreign {
		records, err := readIODA(f.path)
		return asCSV(records, false), err
	}
	text, err := textfile.Read(f.path)
	if f.foreign = isDART(text); !f.foreign {
		return text, err
	}
	records, onLine, err := readDART(text)
	if err != nil {
		return "", fmt.Errorf("%s, %w", f.path, err)
	}
	return asCSV(records, onLine), nil
}

func (f *File) errorAt(line int, err error) error {
	if f.foreign {
		return fault.Input("%s, observation %d: %w", f.path, line-1, err)
	}
	return fault.Input("%s, line %d: %w", f.path, line, err)
}

// Path returns the name of the file.
func (f *File) Path() string { return f.path }

// Foreign reports whether the file is another system's, whose names are types and not variables.
func (f *File) Foreign() bool { return f.foreign }

// Columns returns the names of the columns, the known ones in their usual spelling.
func (f *File) Columns() []string { return slices.Clone(f.names) }

// LevelColumn returns "lev", "depth" or "pressure", or "" if there are no levels.
func (f *File) LevelColumn() string {
	if f.at[levColumn] < 0 {
		return ""
	}
	return f.names[f.at[levColumn]]
}

// HasTimes reports whether there is a column of times or of dates.
func (f *File) HasTimes() bool { return f.at[timeColumn] >= 0 || f.date >= 0 }

// Lines returns a bound on the number of observations.
func (f *File) Lines() int { return strings.Count(f.body, "\n") + 1 }

// Records calls do with each observation, in a record that it reuses. It adds the place to do's error.
func (f *File) Records(do func(*Record) error) error {
	var r Record
	return f.Rows(func(cells []string) error {
		cell := func(role int) string {
			if f.at[role] < 0 {
				return ""
			}
			return cells[f.at[role]]
		}
		r = Record{
			Variable: cell(variableColumn), Type: cell(typeColumn), Units: cell(unitsColumn), LevelUnits: cell(levUnitsColumn), Time: cell(timeColumn),
			Passive: slices.Contains([]string{"1", "true", "yes"}, strings.ToLower(cell(passiveColumn))), Hx: r.Hx[:0],
		}
		if f.date >= 0 && len(r.Time) < len("2020-01-31") {
			r.Time = strings.TrimSpace(cells[f.date] + " " + r.Time)
		}
		// A column of one of these names may be somebody's own, with words in it.
		r.Height, r.Quality = numberOrNaN(f.numbers.plain(cell(heightColumn))), numberOrNaN(f.numbers.plain(cell(qcColumn)))
		var err error
		number := func(at int) float64 {
			x, ok := parseNumber(cells[at])
			if !ok && err == nil {
				err = fmt.Errorf("%s is %q, which is not a number", f.names[at], cells[at])
			}
			return x
		}
		r.Level = math.NaN()
		for role, into := range [...]*float64{lonColumn: &r.Lon, latColumn: &r.Lat, levColumn: &r.Level, valueColumn: &r.Value, errorColumn: &r.Error} {
			if f.at[role] >= 0 {
				*into = number(f.at[role])
			}
		}
		if slices.ContainsFunc(f.hx, func(at int) bool { return cells[at] != "" }) {
			for _, at := range f.hx {
				r.Hx = append(r.Hx, number(at))
			}
		}
		if err != nil {
			return err
		}
		return do(&r)
	})
}

// Rows is like Records, for the cells of each observation: one for each column,
// trimmed and with numbers in plain form.
func (f *File) Rows(do func(cells []string) error) error {
	return f.rawRecords(func(cells []string) error {
		for _, at := range f.numeric {
			cells[at] = f.numbers.plain(cells[at])
		}
		return do(cells)
	})
}
