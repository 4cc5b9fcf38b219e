package ensemble

import (
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A variable within a NetCDF-4 group is known by its path, such as "ocean/t". A job
// or an observation may give its bare name instead, where no other variable has that.

// openFile opens one of the members' files for reading.
func (e *Files) openFile(path string) (*netcdf.File, error) {
	f, err := e.tiles.open(path, netcdf.Open)
	if err != nil {
		return nil, err
	}
	if e.Profile != nil {
		e.Profile.Amend(&f.Header)
	}
	return withGroups(f, e.grouped)
}

// withGroups reads the groups of a file if they are needed, and closes the file if that fails.
func withGroups(f *netcdf.File, needed bool) (*netcdf.File, error) {
	if !needed {
		return f, nil
	}
	if err := f.ReadGroups(); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// reference returns the name by which an attribute refers to a variable from any group.
func reference(name string) string {
	if netcdf.InGroup(name) {
		return "/" + name
	}
	return name
}

// pathsOf returns the variables in groups that a job's name could mean, or else the name itself.
func (c *catalog) pathsOf(name string) []string {
	name = strings.TrimPrefix(name, "/")
	if c.byName[name] != nil {
		return []string{name}
	}
	var paths []string
	for _, e := range c.inGroups[strings.ToLower(name)] {
		if path.Base(e.Name) == name && !slices.Contains(paths, e.Name) {
			paths = append(paths, e.Name)
		}
	}
	if paths == nil {
		return []string{name}
	}
	return paths
}

// qualifyJob replaces the bare names in the job by paths, so that the rest of the program knows one name for a field.
func (c *catalog) qualifyJob() error {
	if len(c.inGroups) == 0 {
		return nil
	}
	j := c.job
	g := &j.Grid
	coordinates := []*[]string{&g.Longitude, &g.Latitude, &g.X, &g.Y, &g.Level, &g.Mask, &g.LevelCount, &g.Angle}
	fields := map[string][]string{"ensemble.variables": j.Ensemble.Variables, "grid.vectors": g.Vectors}
	for _, name := range slices.Sorted(maps.Keys(j.Types)) {
		t := j.Types[name]
		fields["types."+name+".updates"] = t.Updates
		fields["types."+name+".speed_of"] = t.SpeedOf
		if err := c.qualify("types."+name+".variable", &t.Variable); err != nil {
			return err
		}
	}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		for i := range fields[key] {
			if err := c.qualify(key, &fields[key][i]); err != nil {
				return err
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(j.Variables)) {
		settings := j.Variables[name]
		coordinates = append(coordinates, &settings.Uses)
		full := name
		if err := c.qualify("variables."+name, &full); err != nil {
			return err
		}
		if full != name && j.Variables[full] != nil {
			return j.Errorf("variables."+name, "is the variable %s, which has a table already", full)
		}
		delete(j.Variables, name)
		j.Variables[full] = settings
	}
	// Each field takes the coordinate in a list that fits it, so a bare name may stand for several.
	for _, list := range coordinates {
		var paths []string
		for _, name := range *list {
			paths = append(paths, c.pathsOf(name)...)
		}
		*list = paths
	}
	return nil
}

func (c *catalog) qualify(key string, name *string) error {
	paths := c.pathsOf(*name)
	if len(paths) > 1 {
		return c.job.Errorf(key, "%s could be %s; give its group too", *name, strings.Join(paths, " or "))
	}
	*name = paths[0]
	return nil
}

// namedFields returns the variables that a job's tables name.
func namedFields(j *job.Job) []string {
	names := slices.Concat(slices.Collect(maps.Keys(j.Variables)), j.Grid.Vectors)
	for _, t := range j.Types {
		names = slices.Concat(names, []string{t.Variable}, t.Updates, t.SpeedOf)
	}
	return names
}

// observedInGroups returns the variables in groups that the names in observations stand for. As in the
// root, a name may be in any letter case. One that several groups have stands for none.
func (c *catalog) observedInGroups(observed []string, rootFields []*entry) (paths []string) {
	inRoot := map[string]bool{}
	for _, v := range rootFields {
		inRoot[strings.ToLower(v.Name)] = true
	}
	for _, name := range observed {
		name = strings.TrimPrefix(name, "/")
		if inRoot[strings.ToLower(name)] {
			continue
		}
		var found []string
		for _, e := range c.inGroups[strings.ToLower(path.Base(name))] {
			if c.isStateByDefault(e) {
				found = append(found, e.Name)
			}
		}
		if matching := matchingPaths(found, name); len(matching) == 1 {
			paths = append(paths, matching...)
		}
	}
	return paths
}

// matchingPaths returns the paths that a name stands for. It prefers the name as it is spelled.
func matchingPaths(paths []string, name string) []string {
	var exact, folded []string
	for _, full := range paths {
		own := full
		if !netcdf.InGroup(name) {
			own = path.Base(full)
		}
		if own == name {
			exact = append(exact, full)
		} else if strings.EqualFold(own, name) {
			folded = append(folded, full)
		}
	}
	if exact != nil {
		return exact
	}
	return folded
}

// FieldsInGroups returns the field in a group that an observation's variable means, or
// none, or else the several variables that it could mean.
func (l *Layout) FieldsInGroups(name string) []string {
	if l.inGroups == nil {
		return nil
	}
	name = strings.TrimPrefix(name, "/")
	if fields := matchingPaths(l.Names(), name); fields != nil {
		return fields
	}
	if paths := matchingPaths(l.inGroups, name); len(paths) > 1 {
		return paths
	}
	return nil
}

// canServe reports whether e may be a coordinate of v that nothing names. Groups have no say in the root.
func canServe(e, v *entry) bool { return !netcdf.InGroup(e.Name) || netcdf.InGroup(v.Name) }
