package ensemble

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A match is an auxiliary variable, such as a coordinate or a mask, fitted to the dimensions of a field.
type match struct {
	*entry
	own  []netcdf.Dim  // its own spatial dimensions
	dims []netcdf.Dim  // the field's dimensions that those stand for
	time *timeVariable // of its records, if it has a dimension for them
}

// match fits an auxiliary variable e to a field v, or returns nil if e does not lie along dimensions of v.
// It ignores the dimensions of length 1, of members and of records.
func (c *catalog) match(e, v *entry) *match {
	if e == nil || e.Var == v.Var || !e.Type.IsNumber() {
		return nil
	}
	m := &match{entry: e, own: e.Dims}
	for _, d := range e.Dims {
		if k := c.recordTimes[recordDim{e.file, d.Name}]; k != nil && (m.time == nil || d.Len > 1) {
			m.time = k
		}
	}
	if len(e.Dims) > 1 {
		m.own = slices.DeleteFunc(slices.Clone(e.Dims), func(d netcdf.Dim) bool {
			return d.Len == 1 || d.Name == c.memberDim || m.time != nil && d.Name == m.time.dim
		})
	}
	if m.dims = c.along(e, m.own, v); m.dims == nil && len(m.own) > 1 && slices.Contains(c.grid.Mask, e.Name) {
		m.own = m.own[1:] // the first level of a mask serves a surface field
		m.dims = c.along(e, m.own, v)
	}
	if m.dims == nil {
		return nil
	}
	return m
}

// along returns the dimensions of the field v that some dimensions of e stand for, or nil.
// In a grid file they may have other names, and are then matched by their lengths.
func (c *catalog) along(e *entry, own []netcdf.Dim, v *entry) []netcdf.Dim {
	isForeign := func(d netcdf.Dim) bool { return !slices.Contains(v.Dims, d) }
	switch {
	case len(own) == 0:
		return nil
	case !slices.ContainsFunc(own, isForeign):
		return own
	case e.part != gridPart:
		return nil
	case c.isProfiles(e.Name) && c.membersHave(own):
		return nil // it belongs to another staggering, which may have the same lengths
	case len(own) == 1 && slices.Contains(c.grid.Level, e.Name):
		isLevels := func(d netcdf.Dim) bool { return d.Len == own[0].Len && d.Name != c.memberDim }
		if i := slices.IndexFunc(v.Dims, isLevels); i >= 0 {
			return v.Dims[i : i+1]
		}
		return nil
	}
	last := v.Dims[max(len(v.Dims)-len(own), 0):]
	if sameLengths(own, last) {
		return last
	}
	return nil
}

func sameLengths(a, b []netcdf.Dim) bool {
	return slices.EqualFunc(a, b, func(a, b netcdf.Dim) bool { return a.Len == b.Len })
}

// membersHave reports whether the members have dimensions of all these names.
func (c *catalog) membersHave(dims []netcdf.Dim) bool {
	return !slices.ContainsFunc(dims, func(d netcdf.Dim) bool {
		return !slices.ContainsFunc(c.memberFiles, func(f *netcdf.File) bool {
			return slices.ContainsFunc(f.Dims, func(own netcdf.Dim) bool { return own.Name == d.Name })
		})
	})
}

// choose returns the variable that fits the field v, among those that a key of the job names. It is nil if none fits.
func (c *catalog) choose(key string, names []string, v *entry) (*match, error) {
	var fitting []*match
	for _, name := range names {
		if m := c.match(c.find(name, v), v); m != nil {
			c.usedKeys[key] = true
			if own := c.job.Variables[v.Name]; own != nil && slices.Contains(own.Uses, name) {
				return m, nil
			}
			fitting = append(fitting, m)
		}
	}
	if fitting == nil {
		return nil, nil
	}
	if i := slices.IndexFunc(fitting, func(m *match) bool { return slices.Contains(c.profile.Uses(v.Name), m.Name) }); i >= 0 {
		return fitting[i], nil
	}
	// Of a mask with levels and one without, the one with the dimensions of v is meant.
	byFit := func(a, b *match) int { return cmp.Or(len(b.dims)-len(a.dims), len(a.Dims)-len(b.Dims)) }
	slices.SortStableFunc(fitting, byFit)
	if len(fitting) > 1 && byFit(fitting[0], fitting[1]) == 0 {
		return nil, fmt.Errorf("fits both %s and %s of %s; say which with variables.%s.uses",
			fitting[0].Name, fitting[1].Name, key, v.Name)
	}
	return fitting[0], nil
}

// shape returns where the match lies in its file, given the roles of the dimensions of the variable that it serves.
func (m *match) shape(roles map[string]role) *variable {
	s := &variable{name: m.Name, kind: m.Type, part: m.part, time: m.time}
	for _, d := range m.Dims {
		r := other
		if i := slices.Index(m.own, d); i >= 0 {
			r = roles[m.dims[i].Name]
		}
		s.dims = append(s.dims, dimension{d, r})
	}
	return s
}

// readAuxiliary returns an auxiliary variable in the order of a state, unpacked and with NaN for fill values.
// It heeds no valid range: files have one of −180 to 180 on longitudes that run to 360.
func readAuxiliary(f *netcdf.File, shape *variable, when *calendar.Date) ([]float64, error) {
	levels := shape.len(levelRole)
	return readAuxiliarySlab(f, shape, when, grid.Slab{Levels: levels, Len: levels * shape.points()})
}

// readAuxiliarySlab is readAuxiliary for some levels.
func readAuxiliarySlab(f *netcdf.File, shape *variable, when *calendar.Date, slab grid.Slab) ([]float64, error) {
	shape, err := shape.recordIn(f, when)
	if err != nil {
		return nil, err
	}
	values := make([]float64, slab.Len)
	err = new(slabIO[float64]).read(f, shape, 0, slab, values)
	s := storageOf(f.Var(shape.name), rangeIgnored)
	toUnsigned(&s, values)
	for i, x := range values {
		values[i] = s.unpack(x)
		if s.isFill(x) {
			values[i] = math.NaN()
		}
	}
	return values, err
}
