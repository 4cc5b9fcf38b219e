package ensemble

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A catalog lists the variables of the first member's files and of the grid file, and finds them by name.
type catalog struct {
	job       *job.Job
	memberDim string
	when      *calendar.Date // chooses among records; nil if there is no time to go by
	entries   []*entry
	usedKeys  map[string]bool // the keys of the job's table grid that have fitted a variable

	isFolder      bool // the member is one
	isLumped      bool // the model has no grid
	memberFiles   []*netcdf.File
	profile       *conventions.Profile
	given         job.Grid // the job's table, without its derivedLevels
	grid          job.Grid // the same, completed by the profile
	derivedLevels []string // the derived quantities in grid.level
	paired        []string // the components that the profile has made vectors of

	// isJobsGrid holds if the job names coordinates, and no profile. It then stands as it would without one:
	// the profile does not choose its state, its bounds or its time.
	isJobsGrid bool

	// Indexes of the entries, which keep the cost of a layout linear in their number.
	byName     map[string][]*entry
	inGroups   map[string][]*entry // the variables in groups, by their bare names in lower case
	auxiliary  map[string]bool     // named by the attributes of another variable, or by the job's table grid
	positions  []string            // the names of longitudes and latitudes
	directions []*entry            // the variables with an attribute axis or positive

	timeCandidates []timeCandidate
	recordTimes    map[recordDim]*timeVariable
	undecoded      string // why a variable that looks like a time is none

	coordinates map[string]*coordinate // those that have been read
}

// gridPart stands for the grid file where a member's file is expected.
const gridPart = -1

// An entry is a variable in one of a member's files, or in the grid file.
type entry struct {
	*netcdf.Var
	file *netcdf.File
	part int // which of the member's files has it, or gridPart
}

func newCatalog(j *job.Job, p *conventions.Profile, memberDim string, when *calendar.Date) *catalog {
	return &catalog{
		job:         j,
		profile:     p,
		memberDim:   memberDim,
		when:        when,
		usedKeys:    map[string]bool{},
		byName:      map[string][]*entry{},
		inGroups:    map[string][]*entry{},
		auxiliary:   map[string]bool{},
		coordinates: map[string]*coordinate{},
	}
}

func (c *catalog) add(f *netcdf.File, part int) {
	c.profile.Amend(&f.Header)
	if part == gridPart {
		c.profile.RenameDimensions(&f.Header)
	} else {
		c.memberFiles = append(c.memberFiles, f)
	}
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

// find returns the variable that a name refers to, or nil. The referring variable may be nil. As section 2.7 of CF
// says, the search starts in the referring variable's group and goes upwards. It prefers that variable's file.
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

func (c *catalog) dimensionNames() (names []string) {
	for _, e := range c.entries {
		for _, d := range e.Dims {
			names = append(names, d.Name)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

// selected returns the member's variables that pass a test.
func (c *catalog) selected(passes func(*entry) bool) []*entry {
	return slices.DeleteFunc(slices.Clone(c.entries), func(v *entry) bool { return v.part == gridPart || !passes(v) })
}

func (c *catalog) entryOf(shape *variable) *entry {
	return c.find(shape.name, &entry{Var: new(netcdf.Var), part: shape.part})
}

// isStateByDefault reports whether a variable belongs to the state if the job lists none:
// it holds real numbers, and is no coordinate, bound or mask.
func (c *catalog) isStateByDefault(v *entry) bool {
	s := storageOf(v.Var, rangeIgnored)
	return (isFloat(v.Type) || s.isWhole() && s.isScaled()) && c.holdsState(v) && !c.describesOthers(v)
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
				return fault.Input("%s: no variable %q (found %s), which %s names",
					path, name, strings.Join(c.names(), ", "), key)
			}
		}
	}
	return nil
}

// jobNames lists the variables that the job gives a role, with their keys.
func (c *catalog) jobNames() map[string][]string {
	g := &c.given
	return map[string][]string{
		"grid.longitude": g.Longitude, "grid.latitude": g.Latitude, "grid.level": g.Level,
		"grid.mask": g.Mask, "grid.level_count": g.LevelCount, "grid.angle": g.Angle,
	}
}

// checkKeysUsed refuses a name in the job that would be without effect.
func (c *catalog) checkKeysUsed(state []string) error {
	named := c.jobNames()
	for _, key := range slices.Sorted(maps.Keys(named)) {
		if len(named[key]) > 0 && !c.usedKeys[key] {
			return c.job.Errorf(key, "%s fits the dimensions of no variable that could use it", strings.Join(named[key], ", "))
		}
	}
	g := &c.grid
	all := slices.Concat(g.Longitude, g.Latitude, g.X, g.Y, g.Level, g.Mask, g.LevelCount, g.Angle)
	for _, name := range state {
		for _, used := range cmp.Or(c.job.Variables[name], new(job.Variable)).Uses {
			if v := c.find(name, nil); !slices.Contains(all, used) || c.match(c.find(used, v), v) == nil {
				return c.job.Errorf("variables."+name+".uses",
					"%s is in no list of the table grid, or does not fit the dimensions of %s", used, name)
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
