// Package ensemble reads and writes members as NetCDF files.
package ensemble

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Layout says where the fields of a grid lie in a member's files.
type Layout struct {
	Grid   *grid.Grid
	Double bool // some field needs float64
	Packed bool

	variables []variable // for each field
}

// A variable is the shape of one field in a file.
type variable struct {
	name string
	kind netcdf.Type
	part int // which of a member's files has it
	dims []dimension

	horizontal  *horizontal
	coordinates []*coordinate
	masked      []bool    // by the job's masks; nil if none is
	masks       []string  // their names
	missing     []float64 // the first member's fill values
}

// Of a dimension with the role other or timeRole, only the first entry counts.
type dimension struct {
	netcdf.Dim
	role role
}

func (v *variable) dim(r role) *dimension {
	if i := slices.IndexFunc(v.dims, func(d dimension) bool { return d.role == r }); i >= 0 {
		return &v.dims[i]
	}
	return nil
}

// len returns the length of the dimension in a role, or 1 if there is none.
func (v *variable) len(r role) int {
	if d := v.dim(r); d != nil {
		return d.Len
	}
	return 1
}

func (v *variable) roles() map[string]role {
	roles := map[string]role{}
	for _, d := range v.dims {
		roles[d.Name] = d.role
	}
	return roles
}

// Names returns the names of the fields.
func (l *Layout) Names() (names []string) {
	for _, v := range l.variables {
		names = append(names, v.name)
	}
	return names
}

// Mesh describes the mesh of a field.
func (l *Layout) Mesh(field int) string {
	v := &l.variables[field]
	size := fmt.Sprint(v.len(xRole))
	if v.dim(yRole) != nil {
		size += fmt.Sprint(" x ", v.len(yRole))
	}
	if v.masks != nil {
		size += ", masked by " + strings.Join(v.masks, " and ")
	}
	return fmt.Sprintf("%s, %s", v.horizontal.kind, size)
}

// Plane returns the units of a plane's coordinates, and the distance between its first two points.
func (l *Layout) Plane() (units string, spacing float64) {
	return l.variables[0].horizontal.units, l.variables[0].horizontal.spacing
}

// describe finds the variables that the job wants, or else all that can be analysed.
func (c *catalog) describe(path string) (*Layout, error) {
	wanted, named := c.job.Ensemble.Variables, c.jobNames()
	named["ensemble.variables"], named["grid.x"], named["grid.y"] = wanted, c.job.Grid.X, c.job.Grid.Y
	for _, key := range slices.Sorted(maps.Keys(named)) {
		for _, name := range named[key] {
			if c.find(name, nil) == nil {
				return nil, fault.Input("%s: no variable %q (found %s), which %s names", path, name, strings.Join(c.names(), ", "), key)
			}
		}
	}

	l := new(Layout)
	var fields []grid.Field
	for _, v := range c.entries {
		if v.part == gridPart || wanted != nil && !slices.Contains(wanted, v.Name) || wanted == nil && !c.isStateByDefault(v) {
			continue
		}
		shape, field, err := c.fieldOf(v)
		if wanted == nil && errors.Is(err, errOffGrid) {
			continue
		}
		if err == nil && slices.Contains(l.Names(), v.Name) {
			err = errors.New("is in another of the member's files too")
		}
		if err != nil {
			return nil, fault.Input("%s: %s %w", v.file.Path, v.Name, err)
		}
		p := packingOf(v.Var)
		l.variables, fields = append(l.variables, *shape), append(fields, field)
		l.Packed = l.Packed || p.whole || p.isScaled()
		l.Double = l.Double || l.Packed || v.Type == netcdf.Double
	}
	if fields == nil {
		return nil, fault.Input("%s: no coordinates were found for any floating-point variable (found %s); "+
			"name them with grid.longitude and grid.latitude, or grid.x and grid.y, and their file with grid.file", path, strings.Join(c.names(), ", "))
	}
	err := cmp.Or(c.pairVectors(fields, l.variables), c.checkServed(l.Names()))
	if err != nil {
		return nil, err
	}
	if l.Grid, err = grid.New(fields...); err != nil {
		return nil, fault.Input("%s: %w", path, err)
	}
	return l, nil
}

func (c *catalog) isStateByDefault(v *entry) bool {
	p := packingOf(v.Var)
	return (isFloat(v.Type) || p.whole && p.isScaled()) && len(v.Dims) > 0 && !c.describesOthers(v)
}

func (c *catalog) fieldOf(v *entry) (shape *variable, field grid.Field, err error) {
	field = grid.Field{Name: v.Name, Units: v.Attrs.Text("units"), LongName: v.Attrs.Text("long_name"), StandardName: v.Attrs.Text("standard_name")}
	switch {
	case !v.Type.IsNumber():
		return nil, field, fmt.Errorf("%w: it is stored as %s", errOffGrid, v.Type)
	case c.memberDim != "" && !slices.ContainsFunc(v.Dims, func(d netcdf.Dim) bool { return d.Name == c.memberDim }):
		return nil, field, fmt.Errorf("%w: it lacks the member dimension %s", errOffGrid, c.memberDim)
	}
	h, err := c.horizontalOf(v)
	if err != nil {
		return nil, field, err
	}
	if strings.EqualFold(v.Attrs.Text("_Unsigned"), "true") {
		return nil, field, errors.New("is marked _Unsigned; convert it to an unsigned type, or leave it out with --vars")
	}
	shape = &variable{name: v.Name, kind: v.Type, part: v.part, horizontal: h, coordinates: slices.Clone(h.coordinates), missing: missingValues(v.Var)}
	if err = c.settleRoles(v, shape); err != nil {
		return nil, field, err
	}
	if points := h.mesh.Len(); points > limit.Points {
		return nil, field, fmt.Errorf("has %d points on a level, beyond the limit of %d", points, limit.Points)
	} else if err := limit.Fit(limit.BytesPerPoint * float64(points)); err != nil {
		return nil, field, fmt.Errorf("has %d points on a level, whose grid %w", points, err)
	}
	if field.Levels, err = c.levelsOf(v, shape); err != nil {
		return nil, field, err
	}
	field.Mesh = h.mesh
	shape.masked, err = c.maskOf(v, shape)
	return shape, field, err
}

// settleRoles gives at most one dimension each role. Any that is not
// horizontal, nor time, nor members may be the levels.
func (c *catalog) settleRoles(v *entry, shape *variable) error {
	var levels *dimension
	shape.dims = make([]dimension, len(v.Dims))
	for i, dim := range v.Dims {
		d, r := &shape.dims[i], c.roleOfDim(dim, v)
		switch d.Dim, d.role = dim, shape.horizontal.roles[dim.Name]; {
		case d.Len == 0:
			return fmt.Errorf("has no values: its dimension %s is empty", d.Name)
		case d.Name == c.memberDim:
			d.role = memberRole
		case d.role != other:
		case d.Len > 1 && (r == timeRole || r == memberRole):
			return fmt.Errorf("has %d entries along %s, but a member is one state; if they are members, add --member-dim %s", d.Len, d.Name, d.Name)
		case d.Len > 1 && levels != nil && levels.Len > 1:
			return fmt.Errorf("has both %s and %s besides its horizontal dimensions; if one counts members, name it with --member-dim, or else leave the variable out with --vars", levels.Name, d.Name)
		case d.Len > 1 || r == levelRole && levels == nil:
			levels = d
		case r == timeRole && shape.dim(timeRole) == nil && c.ownCoordinate(dim, v) != nil:
			m := c.ownCoordinate(dim, v)
			time, err := c.coordinate(m, nil, "time", texts("units", m.Attrs.Text("units"), "calendar", m.Attrs.Text("calendar"), "axis", "T"))
			if err != nil {
				return err
			}
			d.role, shape.coordinates = timeRole, append(shape.coordinates, time)
		}
	}
	if levels != nil {
		levels.role = levelRole
	}
	return nil
}
