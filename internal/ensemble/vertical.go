package ensemble

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// levelsOf finds a variable's vertical coordinate, which is the job's if one fits.
// Without any, levels count from 1.
func (c *catalog) levelsOf(v *entry, shape *variable) (*grid.Levels, error) {
	d := shape.dim(levelRole)
	if d == nil {
		return nil, nil
	}
	m, err := c.choose("grid.level", c.job.Grid.Level, v)
	if err != nil {
		return nil, err
	}
	along := func(m *match) bool { return m != nil && slices.Contains(m.dims, d.Dim) }
	for _, m2 := range c.verticals(v, d.Dim) {
		if !along(m) && along(m2) {
			m = m2
		}
	}
	l := &grid.Levels{Name: d.Name}
	for k := range d.Len {
		l.Values = append(l.Values, float64(k+1))
	}
	if !along(m) {
		return l, nil
	}
	l.Units, l.Positive, l.StandardName = m.Attrs.Text("units"), m.Attrs.Text("positive"), m.Attrs.Text("standard_name")
	l.Logarithmic = convert.Measures(l.Units, "Pa")
	if len(m.dims) > 1 {
		return c.levelsByPoint(l, m, shape)
	}
	co, err := c.coordinate(m, shape.roles(), "level", texts("units", l.Units, "standard_name", l.StandardName, "positive", l.Positive, "axis", "Z"))
	if err != nil {
		return nil, err
	}
	if l.Values, shape.coordinates = co.values, append(shape.coordinates, co); !l.Monotonic() {
		return nil, fmt.Errorf("lies along %s, whose levels do not rise or fall steadily", m.Name)
	}
	return l, nil
}

// verticals lists what could be a vertical coordinate: those that the variable
// names, that of its dimension, and any other with an axis or a direction.
func (c *catalog) verticals(v *entry, d netcdf.Dim) []*match {
	var found []*match
	for _, name := range strings.Fields(v.Attrs.Text("coordinates")) {
		if m := c.match(c.find(name, v), v); m != nil && roleOf(m.Name, m.Attrs) == levelRole {
			found = append(found, m)
		}
	}
	found = append(found, c.ownCoordinate(d, v))
	for _, e := range c.entries {
		if m := c.match(e, v); m != nil && len(m.dims) == 1 && m.Attrs.Text("axis")+m.Attrs.Text("positive") != "" {
			found = append(found, m)
		}
	}
	return found
}

func (c *catalog) levelsByPoint(l *grid.Levels, m *match, shape *variable) (*grid.Levels, error) {
	if known := c.levels[m.Name]; known != nil {
		return known, nil
	}
	values, err := readAux(m.file, m.shape(shape.roles()))
	if err != nil {
		return nil, err
	}
	points := shape.len(yRole) * shape.len(xRole)
	if len(values) != points*len(l.Values) {
		return nil, fmt.Errorf("has the vertical coordinate %s, which lacks one of its horizontal dimensions", m.Name)
	}
	l.Name, l.ByPoint = m.Name, make([]float32, len(values))
	for i, x := range values {
		if l.ByPoint[i] = float32(x); i >= 2*points && (x-values[i-points])*(values[i-points]-values[i-2*points]) < 0 {
			return nil, fmt.Errorf("has the vertical coordinate %s, which does not rise or fall steadily at point %d", m.Name, i%points+1)
		}
	}
	c.levels[m.Name] = l
	return l, nil
}

// maskOf returns which of a variable's values the job's masks leave out, or nil.
func (c *catalog) maskOf(v *entry, shape *variable) (masked []bool, err error) {
	points, levels := shape.len(yRole)*shape.len(xRole), shape.len(levelRole)
	for _, key := range []string{"grid.mask", "grid.level_count"} {
		m, err := c.choose(key, c.jobNames()[key], v)
		if err != nil {
			return nil, err
		}
		if m == nil {
			continue
		}
		values, err := readAux(m.file, m.shape(shape.roles()))
		if err != nil {
			return nil, err
		}
		if len(values)%points != 0 {
			return nil, fmt.Errorf("has the mask %s, which lacks one of its horizontal dimensions", m.Name)
		}
		masked = append(masked, make([]bool, points*levels-len(masked))...)
		for i := range masked {
			x := values[i%len(values)]
			masked[i] = masked[i] || x == 0 || math.IsNaN(x) || key == "grid.level_count" && float64(i/points) >= x
		}
	}
	for _, known := range c.masks {
		if slices.Equal(known, masked) {
			return known, nil
		}
	}
	c.masks[v.Name] = masked
	return masked, nil
}
