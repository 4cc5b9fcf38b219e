package ensemble

import (
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A role is what a dimension of a variable stands for. They are in the order of a state.
type role int

const (
	other role = iota
	timeRole
	levelRole
	latRole
	lonRole
	memberRole
)

var (
	degreesEast   = regexp.MustCompile(`^degrees?[_ ]?(east|e)$`)
	degreesNorth  = regexp.MustCompile(`^degrees?[_ ]?(north|n)$`)
	plainDegrees  = regexp.MustCompile(`^(deg|degrees?)?$`)
	memberDimName = regexp.MustCompile(`^(members?|ens|ensemble|realization|number)$`)
)

// roleOf follows sections 4.1 to 4.4 of the CF conventions. Where the
// attributes say nothing, it goes by the usual names.
func roleOf(name string, attrs netcdf.Attrs) role {
	text := func(attr string) string { return strings.ToLower(attrs.Text(attr)) }
	name, units, standard, axis := strings.ToLower(name), text("units"), text("standard_name"), text("axis")
	named := func(full, letter string) bool {
		return plainDegrees.MatchString(units) &&
			(standard == full || standard == "" && (name == full || name == full[:3] || axis == letter && units != ""))
	}
	switch {
	case degreesEast.MatchString(units) || named("longitude", "x"):
		return lonRole
	case degreesNorth.MatchString(units) || named("latitude", "y"):
		return latRole
	case axis == "z" || text("positive") != "" || (&grid.Levels{Units: units}).IsPressure():
		return levelRole
	case axis == "t" || strings.Contains(units, " since ") || standard == "time" || name == "time":
		return timeRole
	case standard == "realization" || memberDimName.MatchString(name):
		return memberRole
	}
	return other
}

// coordinateOf returns a dimension's role and its coordinate variable, if it has one:
// that of the same name, or else a longitude or a latitude along it alone.
func coordinateOf(h *netcdf.Header, dim netcdf.Dim) (role, *netcdf.Var) {
	along := func(v *netcdf.Var) bool { return v.Type.IsNumber() && slices.Equal(v.Dims, []netcdf.Dim{dim}) }
	own := h.Var(dim.Name)
	if own != nil && along(own) {
		if r := roleOf(own.Name, own.Attrs); r != other {
			return r, own
		}
	} else {
		own = nil
	}
	for _, v := range h.Vars {
		if along(v) {
			if r := roleOf(v.Name, v.Attrs); r == lonRole || r == latRole || r == levelRole && own == nil && v.Attrs.Text("axis")+v.Attrs.Text("positive") != "" {
				return r, v
			}
		}
	}
	if r := roleOf(dim.Name, nil); own == nil && (r == timeRole || r == memberRole) {
		return r, nil
	}
	return other, own
}
