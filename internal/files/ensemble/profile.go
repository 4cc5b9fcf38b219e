package ensemble

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// This file applies a model's profile to the catalog: its attributes, its table grid, and its default state.

// chooseProfile returns the profile of the first member's files. The program's own products, such as mean.nc, keep
// a model's names but follow CF, and so are not recognised.
func chooseProfile(j *job.Job, member []*netcdf.File) (*conventions.Profile, error) {
	var headers []*netcdf.Header
	for _, f := range member {
		if !isCreated(f) {
			headers = append(headers, &f.Header)
		}
	}
	return conventions.Choose(j, headers)
}

// present returns those of some names that a file has, or nil.
func (c *catalog) present(names []string) (found []string) {
	for _, name := range names {
		if c.find(name, nil) != nil {
			found = append(found, name)
		}
	}
	return found
}

// completeGrid sets the table grid that the layout follows: the job's, and the profile's lists where the job has none.
func (c *catalog) completeGrid() {
	c.grid = c.job.Grid
	g, p := &c.grid, &c.profile.Grid
	g.Level = nil
	for _, name := range c.job.Grid.Level {
		_, inProfile := c.profile.Derived[name]
		if c.find(name, nil) == nil && (inProfile || c.job.Derived[name] != nil) {
			c.derivedLevels = append(c.derivedLevels, name)
		} else {
			g.Level = append(g.Level, name)
		}
	}
	c.given = c.grid
	hasPositions := g.Longitude != nil || g.X != nil
	c.isJobsGrid = (hasPositions || g.Level != nil) && g.Conventions.Name == "" && g.Conventions.File == nil

	switch {
	case hasPositions:
	case c.present(p.Longitude) != nil:
		g.Longitude = c.present(p.Longitude)
		g.Latitude = c.present(p.Latitude)
	default:
		g.X = c.present(p.X)
		g.Y = c.present(p.Y)
	}
	if g.Periodic == nil && !c.isJobsGrid {
		g.Periodic = c.periodicByProfile()
	}
	if g.Level == nil {
		g.Level = c.present(p.Level)
	}
	if g.Mask == nil && g.LevelCount == nil {
		g.Mask = c.present(p.Mask)
		g.LevelCount = c.present(p.LevelCount)
	}
}

// excludes returns the reason for which the profile leaves a variable out of the default state, or "".
func (c *catalog) excludes(name string) string {
	if reason := c.profile.State.Excludes(name); reason != "" {
		return reason
	}
	if c.isProfiles(name) {
		return "part of the grid"
	}
	return ""
}

// isProfiles reports whether the profile names a variable as a coordinate, a mask or an angle.
func (c *catalog) isProfiles(name string) bool {
	g := &c.profile.Grid
	lists := [][]string{g.Longitude, g.Latitude, g.X, g.Y, g.Level, g.Mask, g.LevelCount, g.Angle, g.Sine, g.Cosine, g.Weight}
	return slices.ContainsFunc(lists, func(list []string) bool { return slices.Contains(list, name) })
}

// isNominal reports whether the profile says that a dimension's own coordinate is no true position.
func (c *catalog) isNominal(dim string) bool {
	return slices.ContainsFunc(c.profile.Levels, func(l conventions.Levels) bool { return l.Nominal && l.Dimensions.Match(dim) })
}

// defaultState returns the variables that may join the state if the job lists none.
// One that the job's tables name is taken whatever the profile says.
func (c *catalog) defaultState() []*entry {
	named := setOf(namedFields(c.job))
	return c.selected(func(v *entry) bool {
		return c.isStateByDefault(v) && (c.isJobsGrid || named[v.Name] || c.excludes(v.Name) == "")
	})
}
