// Package ensemble reads and writes members as NetCDF files.
package ensemble

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Layout says where the fields of a grid lie in a member's files.
type Layout struct {
	Grid   *grid.Grid
	Double bool // some field needs float64
	Packed bool
	Ranged bool // some field has a valid range

	variables []variable // for each field
	inGroups  []string   // the first member's variables there, in the state or not
	grouped   bool       // something that is read lies in a group
}

// A variable is the shape of one field in a file.
type variable struct {
	name string
	kind netcdf.Type
	part int // which of a member's files has it
	dims []dimension

	clock  *clock // of its records, if it has a dimension for them
	record int    // set by recordIn

	reading     rangeReading
	statedRange string // in the first member, for messages
	nominal     string // the coordinate of its levels, if that is a parametric one

	horizontal  *horizontal
	coordinates []*coordinate
	masked      []bool    // by the job's masks; nil if none is
	masks       []string  // their names
	missing     []float64 // the first member's fill values
}

// Of a dimension with the role other or timeRole, one entry counts: the record, or else the first.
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

// checkNames refuses a name in the job that no file has.
func (c *catalog) checkNames(path string) error {
	named := c.jobNames()
	named["ensemble.variables"] = c.job.Ensemble.Variables
	named["grid.x"] = c.job.Grid.X
	named["grid.y"] = c.job.Grid.Y
	for _, key := range slices.Sorted(maps.Keys(named)) {
		for _, name := range named[key] {
			if c.find(name, nil) == nil {
				return fault.Input("%s: no variable %q (found %s), which %s names", path, name, strings.Join(c.names(), ", "), key)
			}
		}
	}
	return nil
}

// selected returns the member's variables that pass a test.
func (c *catalog) selected(passes func(*entry) bool) []*entry {
	return slices.DeleteFunc(slices.Clone(c.entries), func(v *entry) bool { return v.part == gridPart || !passes(v) })
}

func (c *catalog) entryOf(shape *variable) *entry {
	return c.find(shape.name, &entry{Var: new(netcdf.Var), part: shape.part})
}

// describe lays out those of some variables that lie on a grid. All must, if the job lists them.
func (c *catalog) describe(path string, candidates []*entry) (*Layout, error) {
	l, fields, err := c.layOut(candidates)
	if errors.Is(err, errOffGrid) || err == nil && fields == nil {
		c.lastResort = true
		l, fields, err = c.layOut(candidates)
	}
	if err != nil {
		return nil, err
	}
	if fields == nil && len(c.inGroups) > 0 {
		return nil, fault.Input("%s: no field was found outside groups, and none within them is named, or observed by a name of its own (found %s); "+
			"name the fields with ensemble.variables, or their coordinates with grid.longitude and grid.latitude", path, strings.Join(c.names(), ", "))
	}
	if fields == nil {
		return nil, fault.Input("%s: no coordinates were found for any floating-point variable (found %s); "+
			"name them with grid.longitude and grid.latitude, or grid.x and grid.y, and their file with grid.file", path, strings.Join(c.names(), ", "))
	}
	err = cmp.Or(c.pairVectors(fields, l.variables), c.checkServed(l.Names()))
	if err != nil {
		return nil, err
	}
	l.Grid, err = grid.New(fields...)
	if err != nil {
		return nil, fault.Input("%s: %w", path, err)
	}
	return l, nil
}

func (c *catalog) layOut(candidates []*entry) (l *Layout, fields []grid.Field, err error) {
	l = new(Layout)
	seen := map[string]bool{}
	for _, v := range candidates {
		shape, field, err := c.fieldOf(v)
		if c.job.Ensemble.Variables == nil && errors.Is(err, errOffGrid) {
			continue
		}
		if err == nil && seen[v.Name] {
			err = errors.New("is in another of the member's files too")
		}
		if err != nil {
			return nil, nil, fault.Input("%s: %s %w", v.file.Path, v.Name, err)
		}
		seen[v.Name] = true
		shape.reading, err = judgeRange(v.file, shape, c.when)
		if err != nil {
			return nil, nil, err
		}
		s := storageOf(v.Var, rangeByType)
		if s.hasRange() {
			shape.statedRange = describeRange(v.Var)
		}
		l.variables = append(l.variables, *shape)
		fields = append(fields, field)
		l.Packed = l.Packed || s.isPacked()
		l.Double = l.Double || l.Packed || v.Type == netcdf.Double
		l.Ranged = l.Ranged || s.hasRange()
		l.grouped = l.grouped || netcdf.InGroup(v.Name) || slices.ContainsFunc(shape.coordinates, func(co *coordinate) bool {
			return co.source != nil && netcdf.InGroup(co.source.name)
		})
	}
	return l, fields, nil
}

func (c *catalog) isStateByDefault(v *entry) bool {
	s := storageOf(v.Var, rangeIgnored)
	return (isFloat(v.Type) || s.isWhole() && s.isScaled()) && len(v.Dims) > 0 && !c.describesOthers(v)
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
	shape = &variable{name: v.Name, kind: v.Type, part: v.part, horizontal: h, coordinates: slices.Clone(h.coordinates), missing: storageOf(v.Var, rangeIgnored).fills}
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
	hasRecords := false
	shape.dims = make([]dimension, len(v.Dims))
	for i, dim := range v.Dims {
		d, r := &shape.dims[i], c.roleOfDim(dim, v)
		d.Dim = dim
		d.role = shape.horizontal.roles[dim.Name]
		k := c.recordClocks[recordDim{v.file, dim.Name}]
		switch {
		case d.Len == 0:
			return fmt.Errorf("has no values: its dimension %s is empty", d.Name)
		case d.Name == c.memberDim:
			d.role = memberRole
		case d.role != other:
		case k != nil && (d.Len == 1 || !hasRecords):
			if shape.clock == nil || d.Len > 1 {
				shape.clock = k
			}
			if d.Len > 1 {
				hasRecords = true
				if _, err := k.record(v.file, d.Len, c.when); err != nil {
					return err
				}
			}
		case d.Len > 1 && (r == timeRole || r == memberRole || k != nil):
			return errSeveralStates(d.Len, d.Name)
		case d.Len > 1 && levels != nil && levels.Len > 1:
			return fmt.Errorf("has both %s and %s besides its horizontal dimensions; if one counts members, name it with --member-dim, or else leave the variable out with --vars", levels.Name, d.Name)
		case d.Len > 1 || r == levelRole && levels == nil:
			levels = d
		}
		if d.role == other && r == timeRole && shape.dim(timeRole) == nil {
			if err := c.addTime(v, shape, d); err != nil {
				return err
			}
		}
	}
	if levels != nil {
		levels.role = levelRole
	}
	return nil
}

// addTime gives the products a dimension's time at the variable's record, if the dimension has a coordinate.
func (c *catalog) addTime(v *entry, shape *variable, d *dimension) error {
	m := c.ownCoordinate(d.Dim, v)
	if m == nil {
		return nil
	}
	attrs := texts("units", m.Attrs.Text("units"), "calendar", m.Attrs.Text("calendar"), "axis", "T")
	if isStart(m.entry) {
		attrs = append(attrs, texts("standard_name", "forecast_reference_time")...)
	}
	time, err := c.coordinate(m, nil, "time", attrs)
	if err != nil {
		return err
	}
	time.Dims = []netcdf.Dim{{Name: d.Name, Len: 1}}
	d.role = timeRole
	shape.coordinates = append(shape.coordinates, time)
	return nil
}
