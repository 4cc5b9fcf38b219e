package ensemble

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// planeAxisNames are those of grid.periodic, in the order of a grid.Space's periods.
var planeAxisNames = [2]string{"x", "y"}

// periodicByProfile returns the axes that the first member's global attributes declare periodic, or nil.
func (c *catalog) periodicByProfile() (axes []string) {
	for _, p := range c.profile.Periodic {
		declares := func(f *netcdf.File) bool { return regexp.MustCompile(p.Matches).MatchString(f.Attrs.Text(p.Attribute)) }
		if p.Attribute != "" && slices.ContainsFunc(c.memberFiles, declares) {
			axes = append(axes, p.Axis)
		}
	}
	return axes
}

// closePeriods gives all Cartesian meshes of the state the same periods, along the axes in grid.periodic.
func (c *meshFinder) closePeriods(fields []grid.Field) error {
	var open []*grid.Cartesian
	for _, f := range fields {
		if mesh, isCartesian := f.Mesh.(*grid.Cartesian); isCartesian && !slices.Contains(open, mesh) {
			open = append(open, mesh)
		}
	}
	if open == nil || c.grid.Periodic == nil {
		return nil
	}
	var periods [2]float64
	for k, axis := range planeAxisNames {
		if !slices.Contains(c.grid.Periodic, axis) {
			continue
		}
		var err error
		periods[k], err = c.periodOf(axis, axesOf(open, k))
		if err != nil {
			return err
		}
	}
	for _, key := range slices.Sorted(maps.Keys(c.horizontals)) {
		h := c.horizontals[key]
		if mesh, isCartesian := h.mesh.(*grid.Cartesian); isCartesian && slices.Contains(open, mesh) {
			if err := c.closeMesh(h, mesh, periods); err != nil {
				return err
			}
		}
	}
	return nil
}

// axesOf returns the first or the second axis of each mesh on which that has two points or more.
func axesOf(meshes []*grid.Cartesian, k int) (axes [][]float64) {
	for _, mesh := range meshes {
		x, y := mesh.Axes()
		if axis := [2][]float64{x, y}[k]; len(axis) > 1 {
			axes = append(axes, axis)
		}
	}
	return axes
}

func spanOf(axis []float64) float64 { return math.Abs(axis[len(axis)-1] - axis[0]) }

// periodOf returns the period of an axis: the job's, or the profile's, or else what the meshes' own axes suggest.
func (c *meshFinder) periodOf(name string, axes [][]float64) (float64, error) {
	if k := slices.Index(c.given.Periodic, name); k >= 0 && c.given.Period != nil {
		return c.given.Period[k], nil
	}
	k := slices.IndexFunc(c.profile.Periodic, func(p conventions.Periodic) bool { return p.Axis == name })
	if k < 0 || c.find(c.profile.Periodic[k].Faces, nil) == nil {
		return naturalPeriod(axes), nil
	}
	faces := c.find(c.profile.Periodic[k].Faces, nil)
	values, err := netcdf.ReadAll(faces.file, faces.Var)
	if err != nil || len(values) == 0 {
		return naturalPeriod(axes), err
	}
	return slices.Max(values) - slices.Min(values), nil
}

// naturalPeriod returns the period of some staggered axes without halos. An axis with more points than another has the
// cells' faces at both ends, and so spans the period. Otherwise the period ends one mean spacing after the last point.
func naturalPeriod(axes [][]float64) float64 {
	if axes == nil {
		return 0
	}
	longest := slices.MaxFunc(axes, func(a, b []float64) int { return len(a) - len(b) })
	period := spanOf(longest)
	if !slices.ContainsFunc(axes, func(axis []float64) bool { return len(axis) < len(longest) }) {
		n := float64(len(longest))
		period = period * n / (n - 1)
	}
	period, _ = strconv.ParseFloat(fmt.Sprintf("%.7g", period), 64) // the coordinates may be single
	return period
}

// closeMesh gives a mesh its periods, in place. Any point that lies a period beyond the first must repeat another.
func (c *meshFinder) closeMesh(h *horizontal, mesh *grid.Cartesian, periods [2]float64) error {
	x, y := mesh.Axes()
	closed, err := grid.NewCartesian(x, y, periods)
	if err != nil {
		return err
	}
	closed.Units = mesh.Units
	*mesh = *closed
	for k, axis := range [][]float64{x, y} {
		step := [2]int{1, len(x)}[k]
		for i := range axis {
			if periods[k] == 0 || spanOf(axis[:i+1]) < periods[k] || grid.Twin(mesh, i*step) != i*step {
				continue
			}
			return fault.Input("%s: with a period of %g along %s, the point at %s = %g is in the halo but repeats no other; "+
				"give the true period with grid.period",
				c.memberFiles[0].Path, periods[k], planeAxisNames[k], h.coordinates[k].Name, axis[i])
		}
	}
	return nil
}

// describeSeam tells of a mesh's periods and halo, in words that follow its size. It is "" for a mesh with neither.
func describeSeam(mesh grid.Mesh) (text string) {
	for k, period := range mesh.Space().Period {
		if period > 0 {
			text += fmt.Sprintf(", period %.7g in %s", period, planeAxisNames[k])
		}
	}
	halo := 0
	for point := range mesh.Len() {
		if grid.Twin(mesh, point) != point {
			halo++
		}
	}
	if halo > 0 {
		text += ", " + fault.Count(halo, "halo point")
	}
	return text
}
