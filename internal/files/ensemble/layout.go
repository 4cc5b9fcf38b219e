package ensemble

import (
	"fmt"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Layout says where the fields of a grid lie in a member's files.
type Layout struct {
	Grid   *grid.Grid
	Double bool // some field needs float64
	Packed bool
	Ranged bool // some field has a valid range

	// Profile describes the model's files. It is the zero Profile if none does, and nil for a model without files.
	Profile *conventions.Profile

	// Model is nil if only the fields can be observed, on their own levels.
	Model *forward.Model

	inputs []*variable // for each input of the Model; nil where all members share one
	account

	mean      *meanColumns // set by AverageLevels
	rules     []*rule      // for analysed members, in their order
	idleRules []string     // why the files do not allow others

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

	time   *timeVariable // of its records, if it has a dimension for them
	record int           // set by recordIn

	firstRow int // set by within

	// In the first member:
	reading     rangeReading
	statedRange string // for messages; "" if it has no valid range
	isPacked    bool

	levelCoordinate string // the variable that gives its levels, or ""
	nominal         string // describes that coordinate, if it gives no true position
	whyNominal      string // why the formulas for the true positions cannot be applied, or ""
	hasOwnLevels    bool   // the job or the files name a true coordinate, which no formula replaces

	horizontal  *horizontal
	coordinates []*coordinate
	masked      bitMask   // by the job's masks
	masks       []string  // their names
	layers      *layers   // nil if every member uses all levels
	missing     []float64 // the first member's fill values
}

// A dimension is one of a variable's, with its role. Along one with the role other or timeRole, only one entry is
// read: the chosen record, or else the first.
type dimension struct {
	netcdf.Dim
	role role
}

// noteStorage notes how the first member stores a variable.
func (v *variable) noteStorage(e *entry, when *calendar.Date) (err error) {
	s := storageOf(e.Var, rangeByType)
	v.isPacked = s.isPacked()
	if s.hasRange() {
		v.statedRange = describeRange(e.Var)
	}
	v.reading, err = judgeRange(e.file, v, when)
	return err
}

// add appends the variable of a field.
func (l *Layout) add(v *variable) {
	l.variables = append(l.variables, *v)
	l.Packed = l.Packed || v.isPacked
	l.Double = l.Double || l.Packed || v.kind == netcdf.Double
	l.Ranged = l.Ranged || v.statedRange != ""
	l.grouped = l.grouped || netcdf.InGroup(v.name) || slices.ContainsFunc(v.coordinates, func(co *coordinate) bool {
		return co.source != nil && netcdf.InGroup(co.source.name)
	})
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
	if l.IsLumped() {
		return lumpedKind
	}
	size := fmt.Sprint(v.len(xRole))
	if v.dim(yRole) != nil {
		size += fmt.Sprint(" x ", v.len(yRole))
	}
	if v.horizontal.mesh != nil {
		size += describeSeam(v.horizontal.mesh)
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
