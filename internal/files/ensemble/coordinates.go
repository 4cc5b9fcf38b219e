package ensemble

import (
	"fmt"
	"math"
	"path"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A role is what a dimension of a variable stands for. Levels, y and x are in the order that they have in a state.
type role int

const (
	other role = iota
	timeRole
	levelRole
	yRole
	xRole
	memberRole
)

func (r role) isHorizontal() bool { return r == xRole || r == yRole }

func (r role) isSpatial() bool { return r == levelRole || r.isHorizontal() }

var (
	degreesEast   = regexp.MustCompile(`^degrees?[_ ]?(east|e)$`)
	degreesNorth  = regexp.MustCompile(`^degrees?[_ ]?(north|n)$`)
	memberDimName = regexp.MustCompile(`^(members?|ens|ensemble|realization|number)$`)
)

// roleOf returns the role of a coordinate by sections 4.1 to 4.4 of the CF conventions. Where the attributes
// say nothing, it goes by the usual names. Here xRole is a true longitude, and yRole a true latitude.
func roleOf(name string, attrs netcdf.Attrs) role {
	name = strings.ToLower(path.Base(name))
	text := func(attr string) string { return strings.ToLower(attrs.Text(attr)) }
	units, standard, axis := text("units"), text("standard_name"), text("axis")
	_, isAngle := convert.Between(units, "degrees")
	isNamed := func(full, letter string) bool {
		if standard != "" {
			return standard == full
		}
		return name == full || name == full[:3] || axis == letter && units != ""
	}
	switch {
	case degreesEast.MatchString(units) || isAngle && isNamed("longitude", "x"):
		return xRole
	case degreesNorth.MatchString(units) || isAngle && isNamed("latitude", "y"):
		return yRole
	case axis == "z" || text("positive") != "" || convert.IsAirPressure(units):
		return levelRole
	case axis == "t", standard == "time", name == "time", name == "time_counter",
		strings.Contains(units, " since "), calendar.HasOrigin(units):
		return timeRole
	case standard == "realization" || memberDimName.MatchString(name):
		return memberRole
	}
	return other
}

// ownCoordinate returns the variable of a dimension's name, or nil.
func (c *catalog) ownCoordinate(d netcdf.Dim, v *entry) *match {
	if m := c.match(c.find(path.Base(d.Name), v), v); m != nil && len(m.Dims) == 1 && m.Dims[0] == d {
		return m
	}
	return nil
}

func (c *catalog) roleOfDim(d netcdf.Dim, v *entry) role {
	if m := c.ownCoordinate(d, v); m != nil {
		return roleOf(m.Name, m.Attrs)
	}
	return roleOf(d.Name, nil)
}

// A coordinate is a coordinate variable. All members must have the same values of it, and products get a copy.
type coordinate struct {
	netcdf.Var // as it is written to products
	values     []float64

	noun   string    // for messages
	source *variable // where a member has it; nil if members are not checked for it
	scale  float64   // from the values in a member to those here
}

// newAxis returns a coordinate with a dimension of its own name.
func newAxis(name string, values []float64, attrs netcdf.Attrs) *coordinate {
	dims := []netcdf.Dim{{Name: name, Len: len(values)}}
	return &coordinate{Var: netcdf.Var{Name: name, Type: netcdf.Double, Dims: dims, Attrs: attrs}, values: values}
}

// coordinate reads a coordinate variable whose dimensions have the given roles. It converts radians to degrees.
func (c *catalog) coordinate(m *match, roles map[string]role, noun string, attrs netcdf.Attrs) (_ *coordinate, err error) {
	key := m.Name + fmt.Sprint(m.dims)
	if known := c.coordinates[key]; known != nil {
		return known, nil
	}
	co := &coordinate{
		Var:    netcdf.Var{Name: m.Name, Type: netcdf.Double, Dims: m.dims, Attrs: attrs},
		noun:   noun,
		source: m.shape(roles),
		scale:  1,
	}
	if len(m.dims) == 1 && !strings.HasPrefix(noun, "point") {
		co.Name = m.dims[0].Name
	}
	if strings.HasPrefix(strings.ToLower(m.Attrs.Text("units")), "rad") {
		co.scale = 180 / math.Pi
	}
	co.values, err = co.read(m.file, c.when)
	if m.part == gridPart || noun == "time" {
		co.source = nil
	}
	c.coordinates[key] = co
	return co, err
}

func (co *coordinate) read(f *netcdf.File, when *calendar.Date) ([]float64, error) {
	values, err := readAuxiliary(f, co.source, when)
	floats.Scale(co.scale, values)
	return values, err
}

// texts makes attributes from names and texts in turn.
func texts(pairs ...string) (attrs netcdf.Attrs) {
	for pair := range slices.Chunk(pairs, 2) {
		attrs = append(attrs, netcdf.Attr{Name: pair[0], Text: pair[1]})
	}
	return attrs
}

// levelAttrs returns the CF attributes of a vertical coordinate.
func levelAttrs(l *grid.Levels) netcdf.Attrs {
	return texts("units", l.Units, "standard_name", l.StandardName, "positive", l.Positive, "axis", "Z")
}

var (
	longitudeAttrs = texts("units", "degrees_east", "standard_name", "longitude")
	latitudeAttrs  = texts("units", "degrees_north", "standard_name", "latitude")
)
