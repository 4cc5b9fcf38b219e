package ensemble

import (
	"errors"
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// An absence is the error for a name that these files cannot give. It drops a profile's formula, and is no fault.
type absence struct {
	error
	isOfLevels bool // the files have all of a formula's names, but it gives another number of levels
}

func absent(format string, args ...any) error { return absence{error: fmt.Errorf(format, args...)} }

// An input is a field that formulas read.
type input struct {
	field grid.Field
	shape *variable                   // nil for the mesh's own longitude and latitude
	share func() (*fixedField, error) // reads the values that all members share; nil if each has its own
}

// An inputFinder binds the names in formulas to the variables of the files.
type inputFinder struct {
	*layoutBuilder
	layout *Layout
	inputs []input   // the first are the fields of the state
	main   grid.Mesh // the one that is not staggered
}

func newInputFinder(c *layoutBuilder, l *Layout) *inputFinder {
	finder := &inputFinder{layoutBuilder: c, layout: l, main: l.Grid.Fields()[0].Mesh}
	rows := map[grid.Mesh]int{}
	for i, f := range l.Grid.Fields() {
		finder.inputs = append(finder.inputs, input{field: f, shape: &l.variables[i]})
		if f.Vector == nil && !slices.Contains(c.profile.Grid.Vectors, f.Name) {
			rows[f.Mesh] += f.Depth()
		}
		if rows[f.Mesh] > rows[finder.main] {
			finder.main = f.Mesh
		}
	}
	return finder
}

// symbol returns what a variable, a global attribute, a dimension, or the word longitude or latitude stands for.
func (c *inputFinder) symbol(name string) (formula.Symbol, error) {
	number := slices.IndexFunc(c.inputs, func(in input) bool { return in.field.Name == name })
	if number < 0 {
		in, constant, err := c.lookUp(name)
		if constant != nil || err != nil {
			return formula.Symbol{Constant: constant}, err
		}
		number = len(c.inputs)
		c.inputs = append(c.inputs, in)
	}
	f := &c.inputs[number].field
	return formula.Symbol{Input: number, Levels: f.Depth(), Staggered: f.Mesh != c.main}, nil
}

// lookUp returns the input of a name outside the state, or else its values if those are the same in every column.
func (c *inputFinder) lookUp(name string) (in input, constant []float64, err error) {
	if (name == "longitude" || name == "latitude") && !c.main.Space().Plane {
		return positions(name, c.main), nil, nil
	}
	e := c.find(name, nil)
	if e == nil {
		for _, f := range c.memberFiles {
			if numbers := f.Attrs.Numbers(name); len(numbers) > 0 {
				return in, numbers, nil
			}
			if i := slices.IndexFunc(f.Dims, func(d netcdf.Dim) bool { return d.Name == name }); i >= 0 {
				return in, []float64{float64(f.Dims[i].Len)}, nil
			}
		}
		return in, nil, absent("there is no variable %s", name)
	}
	if !e.Type.IsNumber() || e.Len() == 0 {
		return in, nil, absent("%s holds no numbers", name)
	}
	own := c.spatialDims(e)
	hosts := c.hostsOf(e, own)
	isMembers := e.part != gridPart && (c.memberDim == "" || slices.ContainsFunc(e.Dims, c.countsMembers))
	switch {
	case len(hosts) == 0 && len(own) <= 1:
		constant, err = c.readProfile(e, own)
	case len(hosts) == 0:
		err = absent("%s lies on none of the meshes of the state", name)
	case isMembers:
		in, err = c.memberInput(e)
	default:
		in, err = c.sharedInput(e, own, hosts[0])
	}
	return in, constant, err
}

func (c *catalog) countsMembers(d netcdf.Dim) bool { return d.Name == c.memberDim }

// spatialDims returns a variable's dimensions, but for those of length 1, of members and of records.
func (c *catalog) spatialDims(e *entry) []netcdf.Dim {
	return slices.DeleteFunc(slices.Clone(e.Dims), func(d netcdf.Dim) bool {
		return d.Len == 1 || c.countsMembers(d) || c.recordTimes[recordDim{e.file, d.Name}] != nil
	})
}

// recordsOf returns the time along a variable's records, or nil.
func (c *catalog) recordsOf(e *entry) *timeVariable {
	for _, d := range e.Dims {
		if k := c.recordTimes[recordDim{e.file, d.Name}]; k != nil && d.Len > 1 {
			return k
		}
	}
	return nil
}

// A host is a field of the state on whose mesh another variable may lie.
type host struct {
	field int
	roles map[string]role // of that variable's horizontal dimensions
}

// hostsOf returns the fields that have the horizontal dimensions of a variable, the likeliest first.
func (c *inputFinder) hostsOf(e *entry, own []netcdf.Dim) (hosts []host) {
	for i := range c.layout.variables {
		v := &c.layout.variables[i]
		var plane []netcdf.Dim
		for _, d := range v.dims {
			if d.role.isHorizontal() && d.Len > 1 {
				plane = append(plane, d.Dim)
			}
		}
		names := plane
		if slices.ContainsFunc(plane, func(d netcdf.Dim) bool { return !slices.Contains(own, d) }) {
			names = own[max(len(own)-len(plane), 0):]
			if e.part != gridPart || !sameLengths(names, plane) || c.membersHave(names) {
				continue
			}
		}
		h := host{field: i, roles: map[string]role{}}
		for k, d := range plane {
			h.roles[names[k].Name] = v.roles()[d.Name]
		}
		switch {
		case plane == nil && (e.part == gridPart || len(e.Dims) <= 1): // beside a single column, this is a constant
		case slices.Equal(c.profile.Uses(v.name), c.profile.Uses(e.Name)):
			hosts = slices.Insert(hosts, 0, h)
		default:
			hosts = append(hosts, h)
		}
	}
	return hosts
}

// readProfile returns a scalar, or a variable along the levels.
func (c *inputFinder) readProfile(e *entry, own []netcdf.Dim) ([]float64, error) {
	m, roles := &match{entry: e, own: own, dims: own, time: c.recordsOf(e)}, map[string]role{}
	for _, d := range own {
		roles[d.Name] = levelRole
	}
	return readAuxiliary(e.file, m.shape(roles), c.when)
}

func (c *inputFinder) memberInput(e *entry) (in input, err error) {
	in.shape, in.field, err = c.fieldOf(e)
	if err != nil {
		return in, absent("%s %w", e.Name, err)
	}
	if !slices.ContainsFunc(c.layout.Grid.Fields(), func(f grid.Field) bool { return f.Mesh == in.field.Mesh }) {
		return in, absent("%s lies on none of the meshes of the state", e.Name)
	}
	return in, in.shape.noteStorage(e, c.when)
}

func (c *inputFinder) sharedInput(e *entry, own []netcdf.Dim, on host) (input, error) {
	field := grid.Field{Name: e.Name, Units: e.Attrs.Text("units"), Mesh: c.inputs[on.field].field.Mesh}
	for _, d := range own {
		if on.roles[d.Name] != other {
			continue
		}
		if field.Levels != nil {
			return input{}, absent("%s has both %s and %s besides its horizontal dimensions", e.Name, field.Levels.Name, d.Name)
		}
		on.roles[d.Name] = levelRole
		field.Levels = numberedLevels(d.Name, d.Len)
	}
	shape := (&match{entry: e, own: own, dims: own, time: c.recordsOf(e)}).shape(on.roles)
	read := func() (*fixedField, error) { return c.fixedFieldOf(e, shape) }
	return input{field: field, shape: shape, share: read}, nil
}

// positions returns the longitudes or the latitudes of a mesh, in degrees.
func positions(name string, mesh grid.Mesh) input {
	read := func() (*fixedField, error) {
		values := make([]float64, mesh.Len())
		for i := range values {
			values[i] = mesh.At(i).Lat
			if name == "longitude" {
				values[i] = mesh.At(i).Lon
			}
		}
		return heldField(values, len(values)), nil
	}
	return input{field: grid.Field{Name: name, Units: "degrees", Mesh: mesh}, share: read}
}

// finish reads the shared inputs, and returns all as H takes them.
func (c *inputFinder) finish() (all []forward.Input, err error) {
	for _, in := range c.inputs {
		finished := forward.Input{Field: in.field}
		if in.share != nil {
			finished.Shared, err = in.share()
			in.shape = nil
		}
		if err != nil {
			return nil, err
		}
		all = append(all, finished)
		c.layout.inputs = append(c.layout.inputs, in.shape)
	}
	return all, nil
}

// Beside returns the same members with some of the Model's inputs as their only fields, on the columns of the state.
// Those inputs must not be shared.
func (e *Files) Beside(inputs []int) (*Files, error) {
	if len(inputs) == 0 {
		return nil, errors.New("there are no inputs to read beside the state")
	}
	l := &Layout{Profile: e.Profile, grouped: e.grouped}
	var fields []grid.Field
	for _, number := range inputs {
		if e.inputs[number] == nil {
			return nil, fmt.Errorf("%s is no variable of each member", e.Model.Inputs[number].Name)
		}
		l.add(e.inputs[number])
		fields = append(fields, e.Model.Inputs[number].Field)
	}
	var err error
	l.Grid, err = e.Grid.Beside(fields...)
	if err != nil {
		return nil, fault.Input("%s: %w", e.first, err)
	}
	beside := *e
	beside.Layout = l
	beside.known = nil
	return &beside, nil
}
