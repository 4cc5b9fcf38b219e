// Package ensemble reads and writes members as NetCDF files.
package ensemble

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Layout says where the fields of a grid lie in a file.
type Layout struct {
	Grid   *grid.Grid
	Double bool // some field is stored as float64

	variables []variable // for each field
}

// A variable is the shape of one field in a file.
type variable struct {
	name string
	kind netcdf.Type
	dims []dimension
}

// A dimension with the role other or timeRole has length 1.
type dimension struct {
	netcdf.Dim
	role       role
	coordinate string // its variable, if it has one
	values     []float64
	attrs      netcdf.Attrs
}

func (v *variable) dim(r role) *dimension {
	if i := slices.IndexFunc(v.dims, func(d dimension) bool { return d.role == r }); i >= 0 {
		return &v.dims[i]
	}
	return nil
}

// Names returns the names of the fields.
func (l *Layout) Names() (names []string) {
	for _, v := range l.variables {
		names = append(names, v.name)
	}
	return names
}

func varNames(f *netcdf.File) (names []string) {
	for _, v := range f.Vars {
		names = append(names, v.Name)
	}
	return names
}

// errOffGrid marks a variable that is left alone unless the job asks for it.
var errOffGrid = errors.New("cannot be analysed")

// describe finds the wanted variables of a file, or else all that can be analysed.
func describe(f *netcdf.File, wanted []string, memberDim string) (*Layout, error) {
	all := varNames(f)
	for _, name := range wanted {
		if f.Var(name) == nil {
			return nil, fault.Input("%s: no variable %q (found %s)", f.Path, name, strings.Join(all, ", "))
		}
	}

	l, meshes := new(Layout), map[[2]string]grid.Mesh{}
	var fields []grid.Field
	for _, v := range f.Vars {
		if wanted != nil && !slices.Contains(wanted, v.Name) {
			continue
		}
		shape, err := shapeOf(f, v, memberDim)
		if wanted == nil && errors.Is(err, errOffGrid) {
			continue
		}
		var field grid.Field
		if err == nil {
			field, err = fieldOf(f, v, &shape, meshes)
		}
		if err != nil {
			return nil, fault.Input("%s: %s %w", f.Path, v.Name, err)
		}
		l.variables, fields = append(l.variables, shape), append(fields, field)
		l.Double = l.Double || v.Type == netcdf.Double
	}
	if fields == nil {
		return nil, fault.Input("%s: no floating-point variable lies on a longitude-latitude grid (found %s); "+
			"the coordinates must be one-dimensional, with the units degrees_east and degrees_north", f.Path, strings.Join(all, ", "))
	}
	var err error
	if l.Grid, err = grid.New(fields...); err != nil {
		return nil, fault.Input("%s: %w", f.Path, err)
	}
	return l, nil
}

func shapeOf(f *netcdf.File, v *netcdf.Var, memberDim string) (variable, error) {
	shape := variable{name: v.Name, kind: v.Type}
	for _, dim := range v.Dims {
		d := dimension{Dim: dim, role: memberRole}
		if dim.Name != memberDim {
			var coordinate *netcdf.Var
			if d.role, coordinate = coordinateOf(&f.Header, dim); coordinate != nil {
				d.coordinate = coordinate.Name
			}
		}
		shape.dims = append(shape.dims, d)
	}
	switch scale, offset := packing(v); {
	case shape.dim(lonRole) == nil || shape.dim(latRole) == nil:
		return shape, fmt.Errorf("%w: it has no longitude and latitude dimensions", errOffGrid)
	case memberDim != "" && !slices.ContainsFunc(v.Dims, func(d netcdf.Dim) bool { return d.Name == memberDim }):
		return shape, fmt.Errorf("%w: it lacks the member dimension %s", errOffGrid, memberDim)
	case scale != 1 || offset != 0:
		return shape, errors.New("is packed with scale_factor or add_offset; unpack it, or leave it out with --vars")
	case v.Type != netcdf.Float && v.Type != netcdf.Double:
		return shape, fmt.Errorf("%w: it is stored as %s, not as float or double", errOffGrid, v.Type)
	case isHorizontal(v):
		return shape, fmt.Errorf("%w: it is a coordinate", errOffGrid)
	}
	if err := refuseProjection(f, v); err != nil {
		return shape, err
	}
	return shape, shape.settleRoles(memberDim)
}

func isHorizontal(v *netcdf.Var) bool {
	r := roleOf(v.Name, v.Attrs)
	return r == lonRole || r == latRole
}

// refuseProjection keeps the nominal axes of another kind of grid from being taken for true ones.
func refuseProjection(f *netcdf.File, v *netcdf.Var) error {
	if mapping := f.Var(v.Attrs.Text("grid_mapping")); mapping != nil {
		if name := mapping.Attrs.Text("grid_mapping_name"); name != "" && name != "latitude_longitude" {
			return fmt.Errorf("has the grid mapping %s, and only longitude-latitude grids can be analysed", name)
		}
	}
	for name := range strings.FieldsSeq(v.Attrs.Text("coordinates")) {
		if c := f.Var(name); c != nil && len(c.Dims) > 1 && isHorizontal(c) {
			return fmt.Errorf("has the two-dimensional coordinate %s, and only longitude-latitude grids can be analysed", name)
		}
	}
	return nil
}

func packing(v *netcdf.Var) (scale, offset float64) {
	return append(v.Attrs.Numbers("scale_factor"), 1)[0], append(v.Attrs.Numbers("add_offset"), 0)[0]
}

// settleRoles leaves at most one dimension in each role. Any that is not
// horizontal, nor time, nor members may be the levels.
func (v *variable) settleRoles(memberDim string) error {
	var levels *dimension
	for i := range v.dims {
		d := &v.dims[i]
		switch {
		case d.Len == 0:
			return fmt.Errorf("has no values: its dimension %s is empty", d.Name)
		case d.Name == memberDim || (d.role == lonRole || d.role == latRole) && v.dim(d.role) == d:
			continue
		case d.Len > 1 && (d.role == timeRole || d.role == memberRole):
			return fmt.Errorf("has %d entries along %s, but a member is one state; if they are members, add --member-dim %s", d.Len, d.Name, d.Name)
		case d.Len > 1 && levels != nil && levels.Len > 1:
			return fmt.Errorf("has both %s and %s besides longitude and latitude; if one counts members, name it with --member-dim, or else leave the variable out with --vars", levels.Name, d.Name)
		case d.role == timeRole && v.dim(timeRole) == d && d.coordinate != "":
			continue
		case d.Len > 1 || d.role == levelRole && levels == nil:
			levels = d
		}
		d.role = other
	}
	if levels != nil {
		levels.role = levelRole
	}
	return nil
}

// fieldOf reads a variable's coordinates. Variables with the same horizontal dimensions share a mesh.
func fieldOf(f *netcdf.File, v *netcdf.Var, shape *variable, meshes map[[2]string]grid.Mesh) (field grid.Field, err error) {
	field = grid.Field{Name: v.Name, Units: v.Attrs.Text("units"), LongName: v.Attrs.Text("long_name"), StandardName: v.Attrs.Text("standard_name")}
	for i := range shape.dims {
		if d := &shape.dims[i]; d.role == other || d.role == memberRole {
			d.coordinate = ""
		} else if d.coordinate != "" {
			d.attrs = f.Var(d.coordinate).Attrs
			if d.values, err = readCoordinate(f, f.Var(d.coordinate)); err != nil {
				return field, err
			}
		}
	}
	lon, lat := shape.dim(lonRole), shape.dim(latRole)
	names := [2]string{lon.Name, lat.Name}
	if meshes[names] == nil {
		if meshes[names], err = grid.NewLonLat(lon.values, lat.values); err != nil {
			return field, fmt.Errorf("lies along %s and %s, but %w", lon.coordinate, lat.coordinate, err)
		}
	}
	field.Mesh = meshes[names]

	if d := shape.dim(levelRole); d != nil {
		field.Levels = &grid.Levels{Name: d.Name, Values: d.values}
		field.Levels.Units, field.Levels.Positive, field.Levels.StandardName = d.attrs.Text("units"), d.attrs.Text("positive"), d.attrs.Text("standard_name")
		for k := len(d.values); k < d.Len; k++ {
			field.Levels.Values = append(field.Levels.Values, float64(k+1))
		}
		if !field.Levels.Monotonic() {
			return field, fmt.Errorf("lies along %s, whose levels do not rise or fall steadily", d.Name)
		}
	}
	return field, nil
}

func readCoordinate(f *netcdf.File, v *netcdf.Var) ([]float64, error) {
	values, err := netcdf.ReadAll(f, v)
	scale, offset := packing(v)
	for i := range values {
		values[i] = values[i]*scale + offset
	}
	return values, err
}
