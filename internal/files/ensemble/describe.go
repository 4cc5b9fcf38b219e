package ensemble

import (
	"path"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// describe takes the layout and the time from the first member.
func (e *Files) describe(j *job.Job, o Options) error {
	paths, err := j.GridFiles()
	if err != nil {
		return err
	}
	var own []string
	for part := range e.parts {
		own = append(own, e.path(0, part))
	}
	var files []*netcdf.File
	for _, path := range append(own, paths...) {
		f, err := netcdf.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		// A job may have no use for the groups, so one that cannot be read only hides its variables.
		_ = f.ReadGroups()
		files = append(files, f)
	}
	profile, err := chooseProfile(j, files[:len(own)])
	if err != nil {
		return err
	}
	member, gridFiles := files[:len(own)], files[len(own):]
	isJobsGrid := (j.Grid.Longitude != nil || j.Grid.X != nil) && j.Grid.Conventions.Name == "" && j.Grid.Conventions.File == nil
	if profile.Tiles != nil && !isJobsGrid {
		member, gridFiles, err = e.joinTiles(profile.Tiles, member, gridFiles)
		if err != nil {
			return err
		}
	}
	c := newCatalog(j, profile, e.MemberDim, e.when)
	c.isFolder = e.AreFolders()
	for part, f := range member {
		c.add(f, part)
	}
	for _, f := range gridFiles {
		c.add(f, gridPart)
	}
	return e.describeFrom(c, o)
}

// describeFrom is describe, once the files are in a catalog.
func (e *Files) describeFrom(c *catalog, o Options) error {
	if err := c.qualifyJob(); err != nil {
		return err
	}
	c.completeGrid()
	if err := c.checkDateFile(); err != nil {
		return err
	}
	c.findAuxiliaries()
	c.findTimeVariables()
	c.findLumped()
	candidates, err := e.findCandidates(c, o)
	if err != nil {
		return err
	}
	if err := e.findMemberDim(c, candidates); err != nil {
		return err
	}
	if err := c.checkNames(e.first); err != nil {
		return err
	}
	e.Layout, err = newLayoutBuilder(c).build(e.first, candidates)
	if err != nil {
		return err
	}
	if c.job.Ensemble.Variables == nil {
		e.known = setOf(c.names())
	}
	for _, v := range c.selected(func(v *entry) bool { return netcdf.InGroup(v.Name) }) {
		e.inGroups = append(e.inGroups, v.Name)
	}
	var fields []*entry
	for i := range e.variables {
		fields = append(fields, c.entryOf(&e.variables[i]))
	}
	e.origin = originOf(fields[0].file)
	e.findTime(c, fields)
	if e.time == nil && e.origin.content != aMember {
		e.TimeDoubt = e.first + ", the first of them, is this program's own output"
	}
	if e.time == nil {
		return nil
	}
	if time := c.entryOf(&variable{name: e.time.name, part: e.time.part}); time != nil {
		e.grouped = e.grouped || netcdf.InGroup(time.Name)
		e.timesAreMembers = slices.ContainsFunc(time.Dims, func(d netcdf.Dim) bool { return d.Name == e.MemberDim })
	}
	return nil
}

func setOf(names []string) map[string]bool {
	set := map[string]bool{}
	for _, name := range names {
		set[name] = true
	}
	return set
}

// findCandidates returns the variables that may join the state: those that the job lists, or else all possible fields
// in the root, and those in groups that the job names or that are observed. Of a product, it takes every field.
func (e *Files) findCandidates(c *catalog, o Options) ([]*entry, error) {
	if listed := c.job.Ensemble.Variables; listed != nil {
		wanted := setOf(listed)
		return c.selected(func(v *entry) bool { return wanted[v.Name] }), nil
	}
	all := c.defaultState()
	inRoot := slices.DeleteFunc(slices.Clone(all), func(v *entry) bool { return netcdf.InGroup(v.Name) })
	if len(inRoot) == len(all) || originOf(all[0].file).content != aMember && c.job.Ensemble.Files == nil {
		return all, nil
	}
	names := namedFields(c.job)
	if o.Observed != nil {
		e.findTime(c, all)
		observed, err := o.Observed(e.Calendar, e.Time)
		if err != nil {
			return nil, err
		}
		names = append(names, c.observedInGroups(observed, inRoot)...)
	}
	wanted := setOf(names)
	return slices.DeleteFunc(all, func(v *entry) bool { return netcdf.InGroup(v.Name) && !wanted[v.Name] }), nil
}

// findMemberDim checks the job's member dimension. If the job gives none, a lone file may have one of a usual name.
func (e *Files) findMemberDim(c *catalog, candidates []*entry) error {
	var names []string
	seen := map[string]bool{}
	inRoot := slices.DeleteFunc(slices.Clone(c.entries), func(v *entry) bool { return netcdf.InGroup(v.Name) })
	for _, v := range slices.Concat(inRoot, candidates) {
		for _, d := range v.Dims {
			if e.MemberDim == "" && len(e.paths) == 1 && c.roleOfDim(d, v) == memberRole {
				e.MemberDim = d.Name
			}
			if !seen[d.Name] {
				names = append(names, d.Name)
				seen[d.Name] = true
			}
		}
	}
	if e.MemberDim != "" && !seen[e.MemberDim] {
		i := slices.IndexFunc(names, func(name string) bool { return path.Base(name) == e.MemberDim })
		if i < 0 {
			return fault.Input("%s: no dimension %q (found %s)", e.first, e.MemberDim, strings.Join(names, ", "))
		}
		e.MemberDim = names[i]
	}
	if c.memberDim != e.MemberDim {
		c.memberDim = e.MemberDim
		c.findTimeVariables()
	}
	return nil
}
