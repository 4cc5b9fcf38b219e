package ensemble

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// standardPairs are CF's names of components along the axes of a grid.
var standardPairs = [][2]string{
	{"x_wind", "y_wind"}, {"grid_eastward_wind", "grid_northward_wind"},
	{"sea_water_x_velocity", "sea_water_y_velocity"}, {"sea_ice_x_velocity", "sea_ice_y_velocity"},
}

// pairVectors joins the components that the job names, and those that have standard names.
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
			angles, err := c.anglesOf(&variables[i])
			if err != nil {
				return c.job.Errorf("grid.angle", "%s %w", fields[i].Name, err)
			}
			fields[i].Vector = &grid.Vector{X: fields[pair[0]].Name, Y: fields[pair[1]].Name, Angles: angles}
		}
	}
	return nil
}

// anglesOf returns nil if the job names none that fits.
func (c *catalog) anglesOf(shape *variable) ([]float64, error) {
	m, err := c.choose("grid.angle", c.job.Grid.Angle, c.entryOf(shape))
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
