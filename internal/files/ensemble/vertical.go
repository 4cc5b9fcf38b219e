package ensemble

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// NumberedLevels are the units of levels that have no coordinate.
const NumberedLevels = "level"

// A levelFinder finds the vertical coordinate of each field.
type levelFinder struct {
	*catalog
	byPoint map[string]*grid.Levels // the three-dimensional coordinates that have been read, which fields share
}

// levelsOf returns a variable's levels, or nil if it has none. Without a vertical coordinate, they count from 1.
func (c *levelFinder) levelsOf(v *entry, shape *variable) (*grid.Levels, error) {
	d := shape.dim(levelRole)
	if d == nil {
		return nil, nil
	}
	m, err := c.verticalCoordinate(v, shape)
	if err != nil {
		return nil, err
	}
	l := numberedLevels(d.Name, d.Len)
	if m == nil {
		return l, nil
	}
	l.Units = cmp.Or(m.Attrs.Text("units"), c.grid.LevelUnits)
	l.Positive = m.Attrs.Text("positive")
	l.StandardName = m.Attrs.Text("standard_name")
	l.Logarithmic = convert.IsAirPressure(l.Units)
	shape.levelCoordinate = m.Name
	if isParametric(m, l.Units) {
		shape.nominal = "the parametric coordinate " + m.Name + " (" + cmp.Or(l.StandardName, "with formula_terms") + ")"
	} else if c.isNominal(d.Name) && len(m.dims) == 1 && !slices.Contains(c.given.Level, m.Name) {
		shape.nominal = "the nominal coordinate " + m.Name
	}
	isByPoint := len(m.dims) > 1
	shape.hasOwnLevels = shape.nominal == "" && (slices.Contains(c.given.Level, m.Name) || isByPoint && !c.isProfiles(m.Name))
	if isByPoint {
		return c.levelsByPoint(l, m, shape)
	}
	co, err := c.coordinate(m, shape.roles(), "level", levelAttrs(l))
	if err != nil {
		return nil, err
	}
	if x := shape.dim(xRole); x != nil && slices.Contains(m.Dims, x.Dim) {
		co.source = nil // the levels of a single column move with its surface, and are the first member's
	}
	l.Values = co.values
	shape.coordinates = append(shape.coordinates, co)
	if !l.Monotonic() {
		return nil, fmt.Errorf("lies along %s, whose levels do not rise or fall steadily", m.Name)
	}
	return l, nil
}

// numberedLevels returns levels that count from 1.
func numberedLevels(name string, count int) *grid.Levels {
	l := &grid.Levels{Name: name, Units: NumberedLevels}
	for k := range count {
		l.Values = append(l.Values, float64(k+1))
	}
	return l
}

// verticalCoordinate returns the first candidate that lies along a variable's levels, or nil. The job's come first.
func (c *levelFinder) verticalCoordinate(v *entry, shape *variable) (*match, error) {
	levels := shape.dim(levelRole).Dim
	named, err := c.choose("grid.level", c.grid.Level, v)
	if err != nil {
		return nil, err
	}
	for _, m := range append([]*match{named, c.staggeredLevels(v, shape)}, c.verticals(v, levels)...) {
		if m != nil && slices.Contains(m.dims, levels) {
			return m, nil
		}
	}
	return nil, nil
}

// parametricName matches the standard names of CF's appendix D, and CDO's for hybrid levels.
var parametricName = regexp.MustCompile(`^(atmosphere|ocean)_\w*coordinate(_g\d)?$|^hybrid`)

// isParametric reports whether a coordinate is only a term in a formula for the true one.
func isParametric(m *match, units string) bool {
	if len(m.dims) > 1 && IsPosition(units) {
		return false // the formula's result, which has inherited the attributes
	}
	return m.Attrs.Text("formula_terms") != "" || parametricName.MatchString(m.Attrs.Text("standard_name"))
}

// IsPosition reports whether the units of a level are those of a pressure, a height or a depth.
func IsPosition(units string) bool {
	return convert.Measures(units, "Pa") || convert.Measures(units, "m")
}

// CheckTrueLevels returns an error if a field's levels are nominal, and so give no pressure, height or depth.
func (l *Layout) CheckTrueLevels(field int) error {
	v := &l.variables[field]
	switch {
	case v.whyNominal != "" && (v.nominal != "" || l.Grid.Fields()[field].Levels.Units == NumberedLevels):
		return fmt.Errorf("the levels of %s are %s, and the true ones cannot be computed, since %s; "+
			"see grid.file, ensemble.variables and grid.level", v.name, cmp.Or(v.nominal, "only numbered"), v.whyNominal)
	case v.nominal != "":
		return fmt.Errorf("the levels of %s are %s; name a variable or a derived quantity "+
			"that has the true pressure, height or depth with grid.level",
			v.name, v.nominal)
	}
	return nil
}

// verticals lists what could be a vertical coordinate: those that the variable
// names, that of its dimension, and any other with an axis or a direction.
func (c *levelFinder) verticals(v *entry, d netcdf.Dim) []*match {
	var found []*match
	// A report shows a product on the model's levels, and not on its auxiliary coordinate.
	isShown := isCreated(v.file) && c.job.Ensemble.Files == nil
	for _, name := range strings.Fields(v.Attrs.Text("coordinates")) {
		if m := c.match(c.find(name, v), v); m != nil && roleOf(m.Name, m.Attrs) == levelRole && !isShown {
			found = append(found, m)
		}
	}
	found = append(found, c.ownCoordinate(d, v))
	for _, e := range c.directions {
		if m := c.match(e, v); m != nil && len(m.dims) == 1 && canServe(e, v) {
			found = append(found, m)
		}
	}
	return found
}

// staggeredLevels returns a three-dimensional coordinate of the job's that has
// the variable's levels, but a row or a column more or less, or nil.
func (c *levelFinder) staggeredLevels(v *entry, shape *variable) *match {
	for _, name := range c.grid.Level {
		e := c.find(name, v)
		n := len(e.Dims)
		if n < 3 || e.Dims[n-3] != shape.dim(levelRole).Dim || shape.dim(yRole) == nil || !shape.inOrder() {
			continue
		}
		y, x := shape.dim(yRole).Dim, shape.dim(xRole).Dim
		rows, cols := e.Dims[n-2].Len-y.Len, e.Dims[n-1].Len-x.Len
		if max(rows, -rows, cols, -cols) <= 1 {
			c.usedKeys["grid.level"] = true
			return &match{
				entry: e,
				own:   e.Dims[n-3:],
				dims:  []netcdf.Dim{e.Dims[n-3], y, x},
				time:  c.recordTimes[recordDim{e.file, e.Dims[0].Name}],
			}
		}
	}
	return nil
}

// restagger moves values to an axis of another length, where each point lies between two of the old.
func restagger(values []float64, from, to, inner int) (moved []float64) {
	if from == to {
		return values
	}
	for block := range slices.Chunk(values, from*inner) {
		for i := range to {
			a, b := max(i+min(from-to, 0), 0), min(i+max(from-to, 0), from-1)
			for k := range inner {
				moved = append(moved, (block[a*inner+k]+block[b*inner+k])/2)
			}
		}
	}
	return moved
}

// levelsByPoint completes l with a vertical coordinate that varies from point to point.
func (c *levelFinder) levelsByPoint(l *grid.Levels, m *match, shape *variable) (*grid.Levels, error) {
	key, source := fmt.Sprint(m.Name, m.dims), m.shape(shape.roles())
	if known := c.byPoint[key]; known != nil {
		return known, nil
	}
	if len(m.dims) != 1+len(shape.horizontal.roles) {
		return nil, fmt.Errorf("has the vertical coordinate %s, which lacks one of its horizontal dimensions", m.Name)
	}
	values, err := readAuxiliary(m.file, source, c.when)
	if err != nil {
		return nil, err
	}
	values = restagger(values, source.len(xRole), shape.len(xRole), 1)
	values = restagger(values, source.len(yRole), shape.len(yRole), shape.len(xRole))
	points := shape.len(yRole) * shape.len(xRole)
	l.Name = m.Name
	l.ByPoint = make([]float32, len(values))
	for i, x := range values {
		l.ByPoint[i] = float32(x)
		if i >= 2*points && (x-values[i-points])*(values[i-points]-values[i-2*points]) < 0 {
			return nil, fmt.Errorf("has the vertical coordinate %s, which does not rise or fall steadily at point %d",
				m.Name, i%points+1)
		}
	}
	c.byPoint[key] = l
	return l, nil
}
