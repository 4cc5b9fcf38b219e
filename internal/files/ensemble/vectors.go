package ensemble

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// standardPairs are CF's names of components along the axes of a grid.
var standardPairs = [][2]string{
	{"x_wind", "y_wind"}, {"grid_eastward_wind", "grid_northward_wind"},
	{"sea_water_x_velocity", "sea_water_y_velocity"}, {"sea_ice_x_velocity", "sea_ice_y_velocity"},
}

// rotatedNames are the standard names that those components have once they point east and north.
var rotatedNames = map[string]string{
	"x_wind": "eastward_wind", "y_wind": "northward_wind",
	"grid_eastward_wind": "eastward_wind", "grid_northward_wind": "northward_wind",
	"sea_water_x_velocity": "eastward_sea_water_velocity", "sea_water_y_velocity": "northward_sea_water_velocity",
	"sea_ice_x_velocity": "eastward_sea_ice_velocity", "sea_ice_y_velocity": "northward_sea_ice_velocity",
}

// pairVectors joins the components that the job names, those that have standard names, and then the profile's.
func (c *catalog) pairVectors(fields []grid.Field, variables []variable) error {
	named := c.job.Grid.Vectors
	if len(named)%2 != 0 {
		return c.job.Errorf("grid.vectors", "needs pairs, such as [\"u\", \"v\"]")
	}
	var pairs [][2]int
	for _, standard := range standardPairs {
		var components [2][]int
		for i, f := range fields {
			if k := slices.Index(standard[:], f.StandardName); k >= 0 {
				components[k] = append(components[k], i)
			}
		}
		for k := range min(len(components[0]), len(components[1])) {
			pairs = append(pairs, [2]int{components[0][k], components[1][k]})
		}
	}
	for names := range slices.Chunk(named, 2) {
		var pair [2]int
		for k, name := range names {
			if pair[k] = slices.IndexFunc(fields, func(f grid.Field) bool { return f.Name == name }); pair[k] < 0 {
				return c.job.Errorf("grid.vectors", "%s is not in the state", name)
			}
		}
		pairs = append(pairs, pair)
	}
	for _, pair := range pairs {
		for _, i := range pair {
			angles, err := c.anglesOf(&variables[i], c.given.Angle)
			if err != nil {
				return c.job.Errorf("grid.angle", "%s %w", fields[i].Name, err)
			}
			fields[i].Vector = &grid.Vector{X: fields[pair[0]].Name, Y: fields[pair[1]].Name, Angles: angles}
		}
	}
	return c.pairProfilesVectors(fields, variables)
}

// pairProfilesVectors joins the profile's components that are in the state and not yet paired, if their grid is turned.
func (c *catalog) pairProfilesVectors(fields []grid.Field, variables []variable) error {
	for names := range slices.Chunk(c.profile.Grid.Vectors, 2) {
		vectors := map[int]*grid.Vector{}
		isTurned := false
		for i, f := range fields {
			if f.Vector != nil || !slices.Contains(names, f.Name) {
				continue
			}
			angles, err := c.profilesAngles(&variables[i])
			if err != nil {
				return fault.Input("%s: %s %w", c.entryOf(&variables[i]).file.Path, f.Name, err)
			}
			vectors[i] = &grid.Vector{X: names[0], Y: names[1], Angles: angles}
			_, isOriented := f.Mesh.(grid.Oriented)
			isTurned = isTurned || isOriented || slices.ContainsFunc(angles, func(a float64) bool { return a != 0 })
		}
		if len(vectors) == 2 && isTurned {
			for i, vector := range vectors {
				fields[i].Vector = vector
			}
			c.paired = append(c.paired, names...)
		}
	}
	return nil
}

// profilesAngles returns the angles at a variable's points: the job's, or the profile's, or nil if none fit.
func (c *catalog) profilesAngles(shape *variable) ([]float64, error) {
	g := &c.profile.Grid
	if c.given.Angle != nil {
		return c.anglesOf(shape, c.given.Angle)
	}
	if angles, err := c.anglesOf(shape, g.Angle); angles != nil || err != nil {
		return angles, err
	}
	var parts [2][]float64
	for k, names := range [][]string{g.Sine, g.Cosine} {
		m, err := c.choose("grid.sine", names, c.entryOf(shape))
		if m == nil {
			return nil, err
		}
		parts[k], err = readAuxiliary(m.file, m.shape(shape.roles()), c.when)
		if err != nil || len(parts[k]) != shape.len(yRole)*shape.len(xRole) {
			return nil, err
		}
	}
	for i, cosine := range parts[1] {
		parts[0][i] = math.Atan2(parts[0][i], cosine)
	}
	return parts[0], nil
}

// anglesOf returns nil if none of some variables fits.
func (c *catalog) anglesOf(shape *variable, names []string) ([]float64, error) {
	m, err := c.choose("grid.angle", names, c.entryOf(shape))
	if m == nil {
		return nil, err
	}
	angles, err := readAuxiliary(m.file, m.shape(shape.roles()), c.when)
	toRadians, ok := convert.Between(m.Attrs.Text("units"), "radians")
	if !ok || len(angles) != shape.len(yRole)*shape.len(xRole) {
		return nil, fmt.Errorf("needs an angle in degrees or radians at each point, which %s is not", m.Name)
	}
	floats.Scale(toRadians.Scale, angles)
	return angles, err
}
