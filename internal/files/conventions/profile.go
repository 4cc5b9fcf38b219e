// Package conventions holds what the program knows of models' files: one TOML profile for each model, in the folder
// profiles, and the formulas of CF's parametric vertical coordinates. docs/conventions.md describes the keys.
//
// A Profile is only data. Package ensemble applies it to the files, and drops whatever names a variable that they lack.
package conventions

import (
	"path"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Profile describes the files of one model. It does not change once it is loaded. A new key is a field with a tag.
// The zero Profile says nothing.
type Profile struct {
	Name string // that of the profile in the program, or the path of a user's own

	Title     string      `key:"title"`
	Include   string      `key:"include"`   // a profile in the program, whose keys this one takes unless it has them itself
	Recognise []Signature `key:"recognise"` // any of which the files must have

	// Attributes of variables, by a pattern of their names: those that are added where a variable lacks them,
	// and those that replace its own.
	Supply   map[string]map[string]string `key:"supply"`
	Override map[string]map[string]string `key:"override"`

	// Dimensions gives the members' names of the dimensions of a grid file.
	Dimensions map[string]string `key:"dimensions"`

	Grid      Grid                  `key:"grid"`
	Tiles     *Tiles                `key:"tiles"`
	Layers    []Layers              `key:"layers"`
	Periodic  []Periodic            `key:"periodic"`
	Points    []Points              `key:"points"`
	Time      []Time                `key:"time"` // the first that the files allow is taken
	State     State                 `key:"state"`
	Variables map[string]Variable   `key:"variables"` // by a pattern of their names
	Levels    []Levels              `key:"levels"`
	Surface   Surface               `key:"surface"`
	Derived   map[string]Definition `key:"derived"`
	Restart   Restart               `key:"restart"`

	// Perturb has the standard deviations of a first ensemble, as --std takes them, by a pattern of the variables' names.
	Perturb map[string]string `key:"perturb"`

	namings []naming // in a user's own file
}

// A Signature is a set of signs by which a model's files are known. All must hold.
type Signature struct {
	Variables  []string          `key:"variables"`
	Dimensions []string          `key:"dimensions"`
	Attributes map[string]string `key:"attributes"` // texts that global attributes contain
}

// A Grid names coordinates, masks and vectors, as the job's table grid does.
type Grid struct {
	Longitude  []string `key:"longitude"`
	Latitude   []string `key:"latitude"`
	X          []string `key:"x"` // used if the files have no Longitude
	Y          []string `key:"y"`
	Level      []string `key:"level"`
	Mask       []string `key:"mask"`
	LevelCount []string `key:"level_count"`
	Weight     []string `key:"weight"` // the shares of points that lie at one position
	Vectors    []string `key:"vectors"`
	Angle      []string `key:"angle"`
	Sine       []string `key:"sine"` // of the angle
	Cosine     []string `key:"cosine"`

	// File is the usual name of the grid file that has the Longitude, if the members lack that.
	File string `key:"file"`
}

// Periodic describes an axis of a Cartesian grid that the model can make periodic.
type Periodic struct {
	Axis  string `key:"axis,required"`
	Faces string `key:"faces"` // a coordinate of the cells' faces, which spans one period

	// The axis is periodic if this global attribute matches a regular expression, or if the job says so.
	Attribute string `key:"attribute"`
	Matches   string `key:"matches"`
}

// Points say which coordinates and masks some variables use, where several have their dimensions.
type Points struct {
	Variables Patterns `key:"variables,required"`
	Uses      []string `key:"uses"`

	// Where the files lack the variables' own positions, those follow from the longitude and the latitude of the cells'
	// Corners. The first point lies at an Offset in columns and in rows from the first corner.
	Corners []string  `key:"corners"`
	Offset  []float64 `key:"offset"`
}

// A Time is one way in which files give their time where CF's units do not. It has a Text, a Date, a Count or a File.
type Time struct {
	Text     string   `key:"text"`    // a variable that spells the date and the time
	Date     *Formula `key:"date"`    // as the number yyyymmdd, whose fraction is that of the day
	Seconds  *Formula `key:"seconds"` // after the Date
	Count    string   `key:"count"`   // a variable that counts the Units
	Units    string   `key:"units"`   // as in "days since 0001-01-01"
	Calendar string   `key:"calendar"`

	// File is a pattern of the name of a text file in a member's folder. A regular expression Matches its year, month,
	// day, hour, minute and second as groups. Another may tell each of some Calendars.
	File      string            `key:"file"`
	Matches   string            `key:"matches"`
	Calendars map[string]string `key:"calendars"`
}

// State chooses the variables that are analysed if the job lists none.
type State struct {
	Variables Patterns            `key:"variables"` // nil for all
	Except    map[string]Patterns `key:"except"`    // by the reason for which they are left out
}

// A Variable has the bounds of a variable's analysis. Either may be nil.
type Variable struct {
	Min *float64 `key:"min"`
	Max *float64 `key:"max"`
}

// Positions are formulas for a place in each vertical coordinate.
type Positions struct {
	Pressure Alternatives `key:"pressure"` // in Pa
	Height   Alternatives `key:"height"`   // in m above sea level
	Depth    Alternatives `key:"depth"`    // in m
}

// Coordinates lists the vertical coordinates that Positions have.
func Coordinates() []obs.Coordinate { return []obs.Coordinate{obs.Pressure, obs.Height, obs.Depth} }

// In returns the formulas of one coordinate.
func (p *Positions) In(c obs.Coordinate) Alternatives {
	return map[obs.Coordinate]Alternatives{obs.Pressure: p.Pressure, obs.Height: p.Height, obs.Depth: p.Depth}[c]
}

// Levels say where the levels along some dimensions lie. A formula serves a dimension that has as many levels.
type Levels struct {
	Dimensions Patterns `key:"dimensions,required"`
	Nominal    bool     `key:"nominal"` // the dimension's own coordinate is no true position, whatever its units
	Positions
}

// Surface says where the ground or the sea's surface lies. Its Height is the terrain.
type Surface struct {
	Positions
	MostElevation *float64 `key:"max_elevation"` // of a station above or below the terrain, in m
}

// A Definition is a derived quantity.
type Definition struct {
	Formula Alternatives `key:"formula,required"`
	Units   string       `key:"units"`
	Surface string       `key:"surface"` // the quantity that stands for this one at a station
}

// A Formula is a parsed formula, and where it was written.
type Formula struct {
	*formula.Formula
	Place   string // the file, the line and the key
	IsUsers bool   // a user has written it, who is told of any fault in it
}

// Alternatives are formulas for one thing. The first whose variables the files have is taken.
type Alternatives []*Formula

// Patterns are names, in which * and ? are wildcards.
type Patterns []string

// Match reports whether any pattern matches a name.
func (p Patterns) Match(name string) bool {
	return slices.ContainsFunc(p, func(pattern string) bool { return Matches(pattern, name) })
}

// Matches reports whether a pattern matches a name.
func Matches(pattern, name string) bool {
	matched, _ := path.Match(pattern, name)
	return matched || pattern == name
}

// Uses returns the coordinates and masks that belong to a variable, or nil.
func (p *Profile) Uses(variable string) []string {
	if points := p.PointsOf(variable); points != nil {
		return points.Uses
	}
	return nil
}

// PointsOf returns the first Points that a variable has, or nil.
func (p *Profile) PointsOf(variable string) *Points {
	for i := range p.Points {
		if p.Points[i].Variables.Match(variable) {
			return &p.Points[i]
		}
	}
	return nil
}

// Excepts returns the reason under which Except lists a variable, or "".
func (s *State) Excepts(variable string) string {
	for _, reason := range sortedKeys(s.Except) {
		if s.Except[reason].Match(variable) {
			return reason
		}
	}
	return ""
}

// Excludes returns the reason for which a variable is no part of the default state, or "" if it is a part.
func (s *State) Excludes(variable string) string {
	if reason := s.Excepts(variable); reason != "" {
		return reason
	}
	if s.Variables != nil && !s.Variables.Match(variable) {
		return "not in the profile's state"
	}
	return ""
}

// Bounds returns the bounds of a variable. Those under its own name come before those under a pattern.
func (p *Profile) Bounds(variable string) Variable { return entryFor(p.Variables, variable) }

// Perturbation returns the standard deviation of a variable in a first ensemble, or "" if it is not perturbed.
func (p *Profile) Perturbation(variable string) string { return entryFor(p.Perturb, variable) }

func entryFor[T any](byPattern map[string]T, variable string) (none T) {
	if entry, isNamed := byPattern[variable]; isNamed {
		return entry
	}
	for _, pattern := range sortedKeys(byPattern) {
		if Matches(pattern, variable) {
			return byPattern[pattern]
		}
	}
	return none
}
