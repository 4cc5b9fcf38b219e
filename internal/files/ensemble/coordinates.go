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
)

// A role is what a dimension of a variable stands for. They are in the order of a state.
type role int

const (
	other role = iota
	timeRole
	levelRole
	yRole
	xRole
	memberRole
)

var (
	degreesEast   = regexp.MustCompile(`^degrees?[_ ]?(east|e)$`)
	degreesNorth  = regexp.MustCompile(`^degrees?[_ ]?(north|n)$`)
	memberDimName = regexp.MustCompile(`^(members?|ens|ensemble|realization|number)$`)
)

// roleOf follows sections 4.1 to 4.4 of the CF conventions. Where the attributes
// say nothing, it goes by the usual names. Here xRole is a true longitude.
func roleOf(name string, attrs netcdf.Attrs) role {
	text := func(attr string) string { return strings.ToLower(attrs.Text(attr)) }
	name, units, standard, axis := strings.ToLower(path.Base(name)), text("units"), text("standard_name"), text("axis")
	_, isAngle := convert.Between(units, "degrees")
	named := func(full, letter string) bool {
		return isAngle && (standard == full || standard == "" && (name == full || name == full[:3] || axis == letter && units != ""))
	}
	switch {
	case degreesEast.MatchString(units) || named("longitude", "x"):
		return xRole
	case degreesNorth.MatchString(units) || named("latitude", "y"):
		return yRole
	case axis == "z" || text("positive") != "" || convert.IsAirPressure(units):
		return levelRole
	case axis == "t" || strings.Contains(units, " since ") || calendar.HasOrigin(units) || standard == "time" || name == "time" || name == "time_counter":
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

// A coordinate is one that all members must share, and that mean.nc gets.
type coordinate struct {
	netcdf.Var // as it is written
	values     []float64

	noun   string    // for messages
	source *variable // in a member, unless nil
	scale  float64   // from its values there
}

// coordinate reads one, whose dimensions have the given roles, with radians as degrees.
func (c *catalog) coordinate(m *match, roles map[string]role, noun string, attrs netcdf.Attrs) (_ *coordinate, err error) {
	key := m.Name + fmt.Sprint(m.dims)
	if known := c.coordinates[key]; known != nil {
		return known, nil
	}
	co := &coordinate{Var: netcdf.Var{Name: m.Name, Type: netcdf.Double, Dims: m.dims, Attrs: attrs}, noun: noun, source: m.shape(roles), scale: 1}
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
	values, err := readAux(f, co.source, when)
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

var (
	longitudeAttrs = texts("units", "degrees_east", "standard_name", "longitude")
	latitudeAttrs  = texts("units", "degrees_north", "standard_name", "latitude")
)
