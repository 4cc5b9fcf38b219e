package ensemble

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A catalog is the variables of the first member's files, and of the grid file.
type catalog struct {
	job       *job.Job
	memberDim string
	when      *calendar.Date // chooses among records; nil if there is no time to go by
	entries   []*entry
	fitted    map[string]bool // the job's keys that have served a variable

	// lastResort admits the rarer kinds of coordinates, once no field has been found without them.
	lastResort bool

	// Indexes of the entries, which keep the cost of a layout linear in their number.
	byName     map[string][]*entry
	inGroups   map[string][]*entry // by their bare names, in lower case
	auxiliary  map[string]bool     // named by the attributes of another, or by the job's table grid
	positions  []string            // the names of longitudes and latitudes
	directions []*entry            // those with an axis or a direction

	clocks       []candidate
	recordClocks map[recordDim]*clock
	undecoded    string // why a variable that looks like a time is none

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

func newCatalog(j *job.Job, memberDim string, when *calendar.Date) *catalog {
	return &catalog{
		job:         j,
		memberDim:   memberDim,
		when:        when,
		fitted:      map[string]bool{},
		byName:      map[string][]*entry{},
		inGroups:    map[string][]*entry{},
		auxiliary:   map[string]bool{},
		horizontals: map[string]*horizontal{},
		coordinates: map[string]*coordinate{},
		masks:       map[string][]bool{},
		levels:      map[string]*grid.Levels{},
	}
}

func (c *catalog) add(f *netcdf.File, part int) {
	for _, v := range f.Vars {
		e := &entry{v, f, part}
		c.entries = append(c.entries, e)
		c.byName[v.Name] = append(c.byName[v.Name], e)
		if netcdf.InGroup(v.Name) {
			c.inGroups[lowerName(e)] = append(c.inGroups[lowerName(e)], e)
		}
		if r := roleOf(v.Name, v.Attrs); r == xRole || r == yRole {
			c.positions = append(c.positions, "/"+v.Name)
		}
		if v.Attrs.Text("axis")+v.Attrs.Text("positive") != "" {
			c.directions = append(c.directions, e)
		}
	}
}

// findAuxiliaries notes the variables that serve others, once all files have been added.
func (c *catalog) findAuxiliaries() {
	for _, names := range c.jobNames() {
		for _, name := range names {
			c.auxiliary[name] = true
		}
	}
	for _, name := range slices.Concat(c.job.Grid.X, c.job.Grid.Y) {
		c.auxiliary[name] = true
	}
	for _, e := range c.entries {
		for _, attr := range []string{"coordinates", "bounds", "cell_measures"} {
			for name := range strings.FieldsSeq(e.Attrs.Text(attr)) {
				// What lies in groups has no say in the state of the root.
				served := c.find(name, e)
				if served != nil && (netcdf.InGroup(served.Name) || !netcdf.InGroup(e.Name)) {
					c.auxiliary[served.Name] = true
				}
			}
		}
	}
}

// find returns the variable that another, which may be nil, means by a name, or nil. As section 2.7 of CF
// says, it looks in the other's group and then in those above. It prefers the other's file.
func (c *catalog) find(name string, from *entry) (found *entry) {
	group := "."
	if from != nil && !strings.HasPrefix(name, "/") {
		group = path.Dir(from.Name)
	}
	for group != "." && c.byName[path.Join(group, name)] == nil {
		group = path.Dir(group)
	}
	for _, e := range c.byName[path.Join(group, name)] {
		if found == nil || from != nil && e.part == from.part {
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
	clock     *clock // of its records, if it has a dimension for them
}

// match returns nil unless e lies along dimensions of v. It passes over those
// of length 1, of the members and of records. A grid file may have names of its own.
func (c *catalog) match(e, v *entry) *match {
	if e == nil || e.Var == v.Var || !e.Type.IsNumber() {
		return nil
	}
	m := &match{entry: e, own: e.Dims}
	for _, d := range e.Dims {
		if k := c.recordClocks[recordDim{e.file, d.Name}]; k != nil && (m.clock == nil || d.Len > 1) {
			m.clock = k
		}
	}
	if len(e.Dims) > 1 {
		m.own = slices.DeleteFunc(slices.Clone(e.Dims), func(d netcdf.Dim) bool {
			return d.Len == 1 || d.Name == c.memberDim || m.clock != nil && d.Name == m.clock.dim
		})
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
	r := roleOf(v.Name, v.Attrs)
	if c.auxiliary[v.Name] || r == xRole || r == yRole {
		return true
	}
	// The levels of a single column may lie along its time, latitude and longitude too, as in GOTM.
	m := c.match(v, &entry{Var: &netcdf.Var{Dims: v.Dims}})
	return m != nil && len(m.own) == 1 && path.Base(m.own[0].Name) == path.Base(v.Name) && (len(v.Dims) == 1 || r == levelRole)
}

// shape returns where the match lies in its file, given the roles of the dimensions of the variable that it serves.
func (m *match) shape(roles map[string]role) *variable {
	s := &variable{name: m.Name, kind: m.Type, part: m.part, clock: m.clock}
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
// It heeds no valid range: files have one of −180 to 180 on longitudes that run to 360.
func readAux(f *netcdf.File, shape *variable, when *calendar.Date) ([]float64, error) {
	shape, err := shape.recordIn(f, when)
	if err != nil {
		return nil, err
	}
	levels := shape.len(levelRole)
	values := make([]float64, levels*shape.len(yRole)*shape.len(xRole))
	err = new(mover[float64]).read(f, shape, 0, grid.Slab{Levels: levels}, values)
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
