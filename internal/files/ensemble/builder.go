package ensemble

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A layoutBuilder turns the variables of a catalog into the fields of a Layout.
type layoutBuilder struct {
	*catalog
	meshes meshFinder
	levels levelFinder
	masks  map[string]bitMask // the distinct masks, which fields share
}

func newLayoutBuilder(c *catalog) *layoutBuilder {
	return &layoutBuilder{
		catalog: c,
		meshes:  meshFinder{catalog: c, horizontals: map[string]*horizontal{}},
		levels:  levelFinder{catalog: c, byPoint: map[string]*grid.Levels{}},
		masks:   map[string]bitMask{},
	}
}

// build returns the layout of the candidates that lie on a grid. If the job lists the variables, all must.
// The path is that of the first member, for errors.
func (c *layoutBuilder) build(path string, candidates []*entry) (*Layout, error) {
	l, fields, err := c.layOut(candidates)
	if errors.Is(err, errOffGrid) || err == nil && fields == nil {
		c.meshes.lastResort = true
		l, fields, err = c.layOut(candidates)
	}
	if err != nil {
		return nil, err
	}
	if fields == nil {
		return nil, c.errNoFields(path)
	}
	if err := c.meshes.closePeriods(fields); err != nil {
		return nil, err
	}
	if err := c.pairVectors(fields, l.variables); err != nil {
		return nil, err
	}
	if err := c.checkKeysUsed(l.Names()); err != nil {
		return nil, err
	}
	l.Grid, err = grid.New(fields...)
	if err != nil {
		return nil, fault.Input("%s: %w", path, err)
	}
	c.explain(l, candidates)
	if err := c.addModel(l); err != nil {
		return nil, err
	}
	return l, c.addRules(l)
}

func (c *layoutBuilder) errNoFields(path string) error {
	found := strings.Join(c.names(), ", ")
	if file := c.profile.Grid.File; file != "" && c.grid.Longitude == nil && !c.isJobsGrid {
		return fault.Input("%s: the files have no coordinates; name the model's %s with grid.file", path, file)
	}
	if c.isLumped && len(c.inGroups) == 0 {
		return fault.Input("%s: no floating-point variable is left for the state, which observations are compared with "+
			"(found %s)", path, found)
	}
	if len(c.inGroups) > 0 {
		return fault.Input("%s: no field was found outside groups, and none within them is named, "+
			"or observed by a name of its own (found %s); name the fields with ensemble.variables, "+
			"or their coordinates with grid.longitude and grid.latitude", path, found)
	}
	return fault.Input("%s: no coordinates were found for any floating-point variable (found %s); "+
		"name them with grid.longitude and grid.latitude, or grid.x and grid.y, and their file with grid.file", path, found)
}

func (c *layoutBuilder) layOut(candidates []*entry) (l *Layout, fields []grid.Field, err error) {
	l = &Layout{Profile: c.profile}
	seen := map[string]bool{}
	for _, v := range candidates {
		shape, field, err := c.fieldOf(v)
		if c.job.Ensemble.Variables == nil && errors.Is(err, errOffGrid) {
			continue
		}
		if err == nil && seen[v.Name] {
			err = errors.New("is in another of the member's files too")
		}
		if err != nil && strings.HasPrefix(err.Error(), v.file.Path) { // of a coordinate, which the error names
			return nil, nil, fault.Input("%w", err)
		}
		if err != nil {
			return nil, nil, fault.Input("%s: %s %w", v.file.Path, v.Name, err)
		}
		seen[v.Name] = true
		if err := shape.noteStorage(v, c.when); err != nil {
			return nil, nil, err
		}
		l.add(shape)
		fields = append(fields, field)
	}
	return l, fields, nil
}

// fieldOf finds the mesh, the levels and the mask of a variable. Its errors complete the variable's name.
func (c *layoutBuilder) fieldOf(v *entry) (shape *variable, field grid.Field, err error) {
	switch {
	case !v.Type.IsNumber():
		return nil, field, fmt.Errorf("%w: it is stored as %s", errOffGrid, v.Type)
	case c.memberDim != "" && !slices.ContainsFunc(v.Dims, func(d netcdf.Dim) bool { return d.Name == c.memberDim }):
		return nil, field, fmt.Errorf("%w: it lacks the member dimension %s", errOffGrid, c.memberDim)
	}
	h, err := c.meshes.horizontalOf(v)
	if err != nil {
		return nil, field, err
	}
	shape = &variable{
		name:        v.Name,
		kind:        v.Type,
		part:        v.part,
		horizontal:  h,
		coordinates: slices.Clone(h.coordinates),
		missing:     storageOf(v.Var, rangeIgnored).fills,
	}
	if err := c.assignRoles(v, shape); err != nil {
		return nil, field, err
	}
	if err := checkMeshSize(h.mesh.Len()); err != nil {
		return nil, field, err
	}
	field = grid.Field{
		Name:         v.Name,
		Units:        v.Attrs.Text("units"),
		LongName:     v.Attrs.Text("long_name"),
		StandardName: v.Attrs.Text("standard_name"),
		Mesh:         h.mesh,
	}
	field.Levels, err = c.levels.levelsOf(v, shape)
	if err != nil {
		return nil, field, err
	}
	shape.layers, err = c.layersOf(v, shape)
	if err != nil {
		return nil, field, err
	}
	shape.masked, err = c.maskOf(v, shape)
	return shape, field, err
}

func checkMeshSize(points int) error {
	if points > limit.Points {
		return fmt.Errorf("has %d points on a level, beyond the limit of %d", points, limit.Points)
	}
	if err := limit.Fit(limit.BytesPerPoint * float64(points)); err != nil {
		return fmt.Errorf("has %d points on a level, whose grid %w", points, err)
	}
	return nil
}

// assignRoles gives at most one dimension each role. Any that is not
// horizontal, nor time, nor members may be the levels.
func (c *layoutBuilder) assignRoles(v *entry, shape *variable) error {
	var levels *dimension
	hasRecords := false
	shape.dims = make([]dimension, len(v.Dims))
	for i, dim := range v.Dims {
		d, r := &shape.dims[i], c.roleOfDim(dim, v)
		d.Dim = dim
		d.role = shape.horizontal.roles[dim.Name]
		k := c.recordTimes[recordDim{v.file, dim.Name}]
		switch {
		case d.Len == 0:
			return fmt.Errorf("has no values: its dimension %s is empty", d.Name)
		case d.Name == c.memberDim:
			d.role = memberRole
		case d.role != other:
		case k != nil && (d.Len == 1 || !hasRecords):
			if shape.time == nil || d.Len > 1 {
				shape.time = k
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
			return fmt.Errorf("has both %s and %s besides its horizontal dimensions; if one counts members, "+
				"name it with --member-dim, or else leave the variable out with --vars", levels.Name, d.Name)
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
func (c *layoutBuilder) addTime(v *entry, shape *variable, d *dimension) error {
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
