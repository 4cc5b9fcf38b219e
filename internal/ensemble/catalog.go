package ensemble

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/job"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A catalog is the variables of the first member's files, and of the grid file.
type catalog struct {
	job       *job.Job
	memberDim string
	entries   []*entry
	fitted    map[string]bool // the job's keys that have served a variable

	// What has been read, by name.
	horizontals map[string]*horizontal
	coordinates map[string]*coordinate
	masks       map[string][]bool
	levels      map[string]*grid.Levels
}

// gridPart stands for the grid file where a member's file is expected.
const gridPart = -1

type entry struct {
	*netcdf.Var
	file *netcdf.File
	part int
}

func newCatalog(j *job.Job, memberDim string) *catalog {
	return &catalog{
		job: j, memberDim: memberDim, fitted: map[string]bool{},
		horizontals: map[string]*horizontal{}, coordinates: map[string]*coordinate{}, masks: map[string][]bool{}, levels: map[string]*grid.Levels{},
	}
}

func (c *catalog) add(f *netcdf.File, part int) {
	for _, v := range f.Vars {
		c.entries = append(c.entries, &entry{v, f, part})
	}
}

// find prefers the file of the variable that refers to the name. It may return nil.
func (c *catalog) find(name string, from *entry) (found *entry) {
	for _, e := range c.entries {
		if e.Name == name && (found == nil || from != nil && e.part == from.part) {
			found = e
		}
	}
	return found
}

func (c *catalog) names() (names []string) {
	for _, e := range c.entries {
		names = append(names, e.Name)
	}
	return names
}

// A match is an auxiliary variable, with its dimensions as another variable calls them.
type match struct {
	*entry
	own, dims []netcdf.Dim
}

// match returns nil unless e lies along dimensions of v. It passes over those
// of length 1, and of the members. A grid file may have names of its own.
func (c *catalog) match(e, v *entry) *match {
	if e == nil || e.Var == v.Var || !e.Type.IsNumber() {
		return nil
	}
	m := &match{entry: e, own: e.Dims}
	if len(e.Dims) > 1 {
		m.own = slices.DeleteFunc(slices.Clone(e.Dims), func(d netcdf.Dim) bool { return d.Len == 1 || d.Name == c.memberDim })
	}
	if m.dims = c.along(e, m.own, v); m.dims == nil && len(m.own) > 1 && slices.Contains(c.job.Grid.Mask, e.Name) {
		m.own = m.own[1:] // the first level of a mask serves a surface field
		m.dims = c.along(e, m.own, v)
	}
	if m.dims == nil {
		return nil
	}
	return m
}

// along returns the dimensions of v that some of e's stand for, or nil.
func (c *catalog) along(e *entry, own []netcdf.Dim, v *entry) []netcdf.Dim {
	last := v.Dims[max(len(v.Dims)-len(own), 0):]
	switch {
	case len(own) == 0:
	case !slices.ContainsFunc(own, func(d netcdf.Dim) bool { return !slices.Contains(v.Dims, d) }):
		return own
	case e.part != gridPart:
	case len(own) == 1 && slices.Contains(c.job.Grid.Level, e.Name):
		if i := slices.IndexFunc(v.Dims, func(d netcdf.Dim) bool { return d.Len == own[0].Len && d.Name != c.memberDim }); i >= 0 {
			return v.Dims[i : i+1]
		}
	case slices.EqualFunc(own, last, func(a, b netcdf.Dim) bool { return a.Len == b.Len }):
		return last
	}
	return nil
}

// choose returns the one of the names under a job's key that fits v, or nil.
func (c *catalog) choose(key string, names []string, v *entry) (*match, error) {
	var fitting []*match
	for _, name := range names {
		if m := c.match(c.find(name, v), v); m != nil {
			c.fitted[key] = true
			if own := c.job.Variables[v.Name]; own != nil && slices.Contains(own.Uses, name) {
				return m, nil
			}
			fitting = append(fitting, m)
		}
	}
	// Of a mask with levels and one without, the one with the dimensions of v is meant.
	slices.SortStableFunc(fitting, func(a, b *match) int { return cmp.Or(len(b.dims)-len(a.dims), len(a.Dims)-len(b.Dims)) })
	if len(fitting) > 1 && len(fitting[0].dims) == len(fitting[1].dims) && len(fitting[0].Dims) == len(fitting[1].Dims) {
		return nil, fmt.Errorf("fits both %s and %s of %s; say which with variables.%s.uses", fitting[0].Name, fitting[1].Name, key, v.Name)
	}
	return append(fitting, nil)[0], nil
}

// jobNames lists the variables that the job gives a role, with their keys.
func (c *catalog) jobNames() map[string][]string {
	g := &c.job.Grid
	return map[string][]string{
		"grid.longitude": g.Longitude, "grid.latitude": g.Latitude, "grid.level": g.Level,
		"grid.mask": g.Mask, "grid.level_count": g.LevelCount, "grid.angle": g.Angle,
	}
}

// checkServed refuses a name in the job that would be without effect.
func (c *catalog) checkServed(state []string) error {
	named := c.jobNames()
	for _, key := range slices.Sorted(maps.Keys(named)) {
		if len(named[key]) > 0 && !c.fitted[key] {
			return c.job.Errorf(key, "%s fits the dimensions of no variable that could use it", strings.Join(named[key], ", "))
		}
	}
	all := slices.Concat(append(slices.Collect(maps.Values(named)), c.job.Grid.X, c.job.Grid.Y)...)
	for _, name := range state {
		for _, used := range cmp.Or(c.job.Variables[name], new(job.Variable)).Uses {
			if v := c.find(name, nil); !slices.Contains(all, used) || c.match(c.find(used, v), v) == nil {
				return c.job.Errorf("variables."+name+".uses", "%s is in no list of the table grid, or does not fit the dimensions of %s", used, name)
			}
		}
	}
	return nil
}

// describesOthers reports whether a variable is a coordinate, a bound, a mask or a measure.
func (c *catalog) describesOthers(v *entry) bool {
	for _, names := range c.jobNames() {
		if slices.Contains(names, v.Name) {
			return true
		}
	}
	r := roleOf(v.Name, v.Attrs)
	return r == xRole || r == yRole || len(v.Dims) == 1 && v.Dims[0].Name == v.Name || slices.Contains(c.job.Grid.X, v.Name) ||
		slices.ContainsFunc(c.entries, func(e *entry) bool {
			return slices.Contains(strings.Fields(e.Attrs.Text("coordinates")+" "+e.Attrs.Text("bounds")+" "+e.Attrs.Text("cell_measures")), v.Name)
		})
}

// shape returns where the match lies in its file, given the roles of the dimensions of the variable that it serves.
func (m *match) shape(roles map[string]role) *variable {
	s := &variable{name: m.Name, kind: m.Type, part: m.part}
	for _, d := range m.Dims {
		r := other
		if i := slices.Index(m.own, d); i >= 0 {
			r = roles[m.dims[i].Name]
		}
		s.dims = append(s.dims, dimension{d, r})
	}
	return s
}

// readAux returns an auxiliary variable in the order of a state, unpacked and with NaN for fill values.
func readAux(f *netcdf.File, shape *variable) ([]float64, error) {
	v, levels := f.Var(shape.name), shape.len(levelRole)
	values := make([]float64, levels*shape.len(yRole)*shape.len(xRole))
	err := new(mover[float64]).read(f, shape, 0, grid.Slab{Levels: levels}, values)
	p, missing := packingOf(v), missingValues(v)
	for i, x := range values {
		if values[i] = p.unpack(x); slices.Contains(missing, x) {
			values[i] = math.NaN()
		}
	}
	return values, err
}
