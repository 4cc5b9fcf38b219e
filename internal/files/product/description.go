package product

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
)

// The formats of a product's files.
const (
	netcdfFormat = "netcdf"
	tableFormat  = "table"
)

// A description is the TOML file of one product. A formula in it is a text or a number.
type description struct {
	Name, Format string
	Requires     []string // further names that a file must have

	Lon, Lat any
	vertical
	PressureUnits string `toml:"pressure_units"`

	Time      any
	TimeUnits string `toml:"time_units"`
	Date      any    // a column of dates, or formulas for the year, the month and the day
	Hour      any

	Station  string
	Stations stationSource

	// Of a table:
	Missing  []string
	Columns  []string // of a file that has no header
	FirstRow string   `toml:"first_row"` // the pattern by which such a file is recognised

	conditions
	Inputs   map[string]inputSettings
	Quantity []quantity

	origin   string // the path of a user's file, or "" for a description that is built in
	firstRow *regexp.Regexp
}

// vertical has the formulas of a vertical position.
type vertical struct{ Pressure, Height, Depth, Elevation any }

var verticalNames = [...]string{"pressure", "height", "depth", "elevation"}

func (v *vertical) formulas() [len(verticalNames)]any {
	return [...]any{v.Pressure, v.Height, v.Depth, v.Elevation}
}

// conditions give one value or a list for some inputs. Select and Unless decide whether a cell holds an observation
// at all, and Accept and Reject whether that is good.
type conditions struct{ Select, Unless, Accept, Reject map[string]any }

// A quantity is one kind of observation in a product.
type quantity struct {
	Type, Variable, Units   string
	Value, Error, Direction any
	Optional                bool // a file may lack its inputs
	vertical
	conditions
}

// inputSettings say where a name in a formula or a condition comes from, if not from the variable or column so named.
type inputSettings struct {
	From    any // other names, of which the first that the file has counts
	Part    int // of a cell with commas in it, from 1
	Fill    []float64
	Default *float64 // stands for a missing value, and for the whole input if the file lacks it
}

// A stationSource says where the positions are that a product's files lack.
type stationSource struct {
	File   string
	Line   string
	InName string `toml:"in_name"`

	line, inName *regexp.Regexp
}

// parseDescription reads and checks a description. The origin is the path of a user's file.
func parseDescription(text, origin string) (*description, error) {
	d := &description{origin: origin}
	if err := toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(d); err != nil {
		return nil, placeTOMLError(origin, err)
	}
	err := d.check()
	if wrong, hasKey := errors.AsType[keyError](err); hasKey {
		_, lines, _ := job.DecodeTOML(text, origin) // which has been decoded above
		return nil, fmt.Errorf("%s: %w", lines.Place(origin, wrong.key), wrong.cause)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", origin, err)
	}
	return d, nil
}

// A keyError is a fault in the value of a key, such as "quantity.2.value".
type keyError struct {
	key   string
	cause error
}

func (e keyError) Error() string { return e.key + ": " + e.cause.Error() }

func placeTOMLError(path string, err error) error {
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		first := &unknown.Errors[0]
		line, _ := first.Position()
		return fmt.Errorf("%s, line %d: a product has no key %q", path, line, strings.Join(first.Key(), "."))
	}
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	if broken, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := broken.Position()
		if strings.HasPrefix(cause, "cannot ") && len(broken.Key()) > 0 { // the library would name Go's types
			cause = strings.Join(broken.Key(), ".") + " has the wrong kind of value"
		}
		return fmt.Errorf("%s, line %d: %s", path, line, cause)
	}
	return fmt.Errorf("%s: %s", path, cause)
}

// title names the description in a message.
func (d *description) title() string {
	if d.origin != "" {
		return "the product in " + d.origin
	}
	return "the product " + d.Name
}

func (d *description) check() error {
	hasPressure := d.Pressure != nil || slices.ContainsFunc(d.Quantity, func(q quantity) bool { return q.Pressure != nil })
	switch {
	case d.Name == "":
		return errors.New("name is missing")
	case d.Format != netcdfFormat && d.Format != tableFormat:
		return fmt.Errorf("format is %q, but must be %q or %q", d.Format, netcdfFormat, tableFormat)
	case (d.Lon == nil) != (d.Lat == nil):
		return errors.New("give both lon and lat, or neither")
	case hasPressure && !convert.Measures(d.PressureUnits, "Pa"):
		return fmt.Errorf("pressure_units is %q, but must be a unit such as hPa or dbar", d.PressureUnits)
	case (d.Columns == nil) != (d.FirstRow == ""):
		return errors.New("give both columns and first_row, or neither")
	case len(d.Quantity) == 0:
		return errors.New("there is no [[quantity]]")
	}
	for k := range d.Quantity {
		if err := d.Quantity[k].check(); err != nil {
			return keyError{fmt.Sprint("quantity.", k+1), err}
		}
	}
	for _, check := range []func() error{d.checkTime, d.checkInputs, d.compilePatterns} {
		if err := check(); err != nil {
			return err
		}
	}
	// A plan for a file that has everything finds the faults of all formulas and conditions.
	_, err := newPlan(d, func(name string) (string, bool) { return name, true })
	return err
}

func (q *quantity) check() error {
	switch {
	case q.Value == nil:
		return errors.New("value is missing")
	case q.Direction == nil && q.Variable == "":
		return errors.New("variable is missing")
	case q.Direction != nil && q.Variable != "":
		return errors.New("a wind with a direction takes no variable")
	}
	return nil
}

func (d *description) checkTime() error {
	switch parts := len(listOf(d.Date)); {
	case d.Time != nil && d.Date != nil:
		return errors.New("give time or date, not both")
	case d.Date != nil && parts != 1 && parts != 3:
		return errors.New("date must be one column, or the year, the month and the day")
	case d.Hour != nil && d.Time == nil && d.Date == nil:
		return errors.New("hour needs a date")
	case d.Time != nil && d.Format == tableFormat && d.TimeUnits == "":
		return errors.New("time is a count, and needs time_units; for a column of dates and times, use date")
	case d.TimeUnits != "":
		if _, err := calendar.ParseEncoding(d.TimeUnits, ""); err != nil {
			return keyError{"time_units", err}
		}
	}
	return nil
}

func (d *description) checkInputs() error {
	for _, name := range sortedKeys(d.Inputs) {
		if part := d.Inputs[name].Part; part < 0 || part > 0 && d.Format != tableFormat {
			return fmt.Errorf("inputs.%s.part counts from 1, within the cell of a table", name)
		}
	}
	return nil
}

func (d *description) compilePatterns() (err error) {
	d.firstRow, err = compilePattern("first_row", d.FirstRow)
	if err != nil {
		return err
	}
	s := &d.Stations
	s.inName, err = compilePattern("stations.in_name", s.InName)
	if err != nil {
		return err
	}
	if s.inName != nil && s.inName.NumSubexp() != 1 {
		return errors.New("stations.in_name needs one group in brackets, for the station")
	}
	s.line, err = compilePattern("stations.line", s.Line)
	if s.line != nil && min(s.line.SubexpIndex("station"), s.line.SubexpIndex("lon"), s.line.SubexpIndex("lat")) < 0 {
		return errors.New("stations.line needs groups named station, lon and lat")
	}
	return err
}

// compilePattern returns nil for an empty pattern.
func compilePattern(key, text string) (pattern *regexp.Regexp, err error) {
	if text != "" {
		pattern, err = regexp.Compile(text)
	}
	if err != nil {
		return nil, keyError{key, err}
	}
	return pattern, nil
}

// listOf returns the items of a TOML value that may be a list or a single item.
func listOf(value any) []any {
	switch v := value.(type) {
	case nil:
		return nil
	case []any:
		return v
	}
	return []any{value}
}
