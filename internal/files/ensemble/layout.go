package ensemble

import (
	"fmt"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Layout says where the fields of a grid lie in a member's files.
type Layout struct {
	Grid   *grid.Grid
	Model  *forward.Model // what H knows besides the fields, or nil
	Double bool           // some field needs float64
	Packed bool
	Ranged bool // some field has a valid range

	variables []variable // for each field
	inputs    []variable // for each of the model's inputs
	inGroups  []string   // the first member's variables there, in the state or not
	grouped   bool       // something that is read lies in a group
}

// A variable is the shape of one field in a file.
type variable struct {
	name string
	kind netcdf.Type
	part int // which of a member's files has it
	dims []dimension

	time   *timeVariable // of its records, if it has a dimension for them
	record int           // set by recordIn

	reading     rangeReading
	statedRange string // in the first member, for messages
	nominal     string // the coordinate of its levels, if that is a parametric one

	horizontal  *horizontal
	coordinates []*coordinate
	masked      []bool    // by the job's masks; nil if none is
	masks       []string  // their names
	missing     []float64 // the first member's fill values
}

// A dimension is one of a variable's, with its role. Along one with the role other or timeRole, only one entry is
// read: the chosen record, or else the first.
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

// describePlace says where value i of a slab lies, for messages.
func (l *Layout) describePlace(slab grid.Slab, i int) string {
	field := &l.Grid.Fields()[slab.Field]
	return field.Describe(slab.Level*field.Mesh.Len() + i)
}

// Plane returns the units of a plane's coordinates, and the distance between its first two points.
func (l *Layout) Plane() (units string, spacing float64) {
	return l.variables[0].horizontal.units, l.variables[0].horizontal.spacing
}

// IsMissing reports whether a value is one of the fill values of a field.
func (l *Layout) IsMissing(field int, value float64) bool {
	v := &l.variables[field]
	equals := func(fill float64) bool { return float32(fill) == float32(value) }
	return equals(netcdf.DefaultFill) || value != 0 && isFloat(v.kind) && slices.ContainsFunc(v.missing, equals)
}
