package ensemble

import (
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// This file has the members of a lumped model, which has no grid. All its variables share one column.

const lumpedKind = "no grid"

// IsLumped reports whether the members have no grid.
func (l *Layout) IsLumped() bool { return l.variables[0].horizontal.kind == lumpedKind }

// findLumped notes whether the files are those of a lumped model: nothing in them or in the job speaks of a position,
// and no variable is more than a list. A map without coordinates is a mistake, which another message explains.
func (c *catalog) findLumped() {
	g := &c.grid
	isPlaced := c.profile.Name != "" || g.File != nil || slices.Concat(c.positions, g.Longitude, g.Latitude, g.X, g.Y) != nil
	c.isLumped = !isPlaced && !slices.ContainsFunc(c.entries, func(e *entry) bool {
		isAxis := lowerName(e) == "x" || strings.EqualFold(e.Attrs.Text("axis"), "x") ||
			e.Attrs.Text("standard_name") == projectionX
		lists := slices.DeleteFunc(c.spatialDims(e), func(d netcdf.Dim) bool {
			r := c.roleOfDim(d, e)
			return r == memberRole || r == timeRole
		})
		return isAxis || isFloat(e.Type) && len(lists) > 1
	})
}

// holdsState reports whether a variable has the shape of a field. On a grid, a single number is a constant of the model.
// Without one it is the usual state, unless it is the time or is estimated as a parameter.
func (c *catalog) holdsState(v *entry) bool {
	if !c.isLumped {
		return len(v.Dims) > 0
	}
	isTime := func(t timeCandidate) bool { return slices.Contains(t.entries, v) }
	return roleOf(v.Name, v.Attrs) != timeRole && !slices.ContainsFunc(c.timeCandidates, isTime) &&
		!slices.Contains(c.job.Ensemble.Parameters, v.Name)
}

// lumped returns the mesh of a lumped model: one point at the origin, where observations without a position lie.
func (c *meshFinder) lumped() (*horizontal, error) {
	if known := c.horizontals[lumpedKind]; known != nil {
		return known, nil
	}
	mesh, err := grid.NewCartesian([]float64{0}, nil, [2]float64{})
	c.horizontals[lumpedKind] = &horizontal{mesh: mesh, kind: lumpedKind, roles: map[string]role{}}
	return c.horizontals[lumpedKind], err
}
