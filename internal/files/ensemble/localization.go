package ensemble

import (
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// meanColumns say where the levels lie in the ensemble's mean, which is what localization goes by.
type meanColumns struct {
	byField []map[obs.Coordinate]*meanLevels
	grids   map[obs.Coordinate]*grid.Grid // as GridIn has returned them
}

// AverageLevels finds the positions of all levels that move with the state in the mean of the members, unless that
// has been done. Every rank calls it. They share the reading, and all get the same result.
func (e *Files) AverageLevels(team collective.Team) error {
	if e.Model == nil || e.mean != nil {
		return nil
	}
	mean := &meanColumns{grids: map[obs.Coordinate]*grid.Grid{}}
	a := newAverager(team, e, e)
	isShared := map[*meanLevels]bool{}
	for field, q := range e.Model.Quantities[:len(e.variables)] {
		own := map[obs.Coordinate]*meanLevels{}
		for _, c := range slices.Sorted(maps.Keys(q.Coordinates)) {
			levels, err := a.average(q.Coordinates[c], field)
			if err == nil && levels.fixed == nil && !isShared[levels] {
				err = levels.broadcast(team)
			}
			if err != nil {
				return err
			}
			isShared[levels] = true
			own[c] = levels
		}
		mean.byField = append(mean.byField, own)
	}
	e.mean = mean
	return nil
}

// broadcast gives every rank the values of rank 0.
func (m *meanLevels) broadcast(team collective.Team) error {
	if team.Rank() > 0 {
		m.values = make([]float32, m.levels*m.points())
	}
	return collective.Broadcast(team, 0, m.values)
}

// describeLevels returns the description of levels in a coordinate, without their values.
func describeLevels(c obs.Coordinate) grid.Levels {
	switch c {
	case obs.Pressure:
		return grid.Levels{Name: "pressure", Units: "Pa", Positive: "down", StandardName: "air_pressure", Logarithmic: true}
	case obs.Depth:
		return grid.Levels{Name: "depth", Units: "m", Positive: "down", StandardName: "depth"}
	}
	return grid.Levels{Name: "height", Units: "m", Positive: "up", StandardName: "altitude"}
}

// has reports whether a field's levels are known in a coordinate.
func (m *meanColumns) has(field int, c obs.Coordinate) bool {
	return m != nil && m.byField[field][c] != nil
}

// bridge returns a coordinate of a field, and another field that has both that coordinate and a wanted one.
// So levels that have only a height get the pressure at that height. The other field is −1 if there is none.
func (m *meanColumns) bridge(field int, wanted obs.Coordinate) (via obs.Coordinate, other int) {
	for _, c := range slices.Sorted(maps.Keys(m.byField[field])) {
		for k := range m.byField {
			if m.has(k, c) && m.has(k, wanted) {
				return c, k
			}
		}
	}
	return obs.OwnLevels, -1
}

// ownLevelsServe reports whether a field's levels in a coordinate are the same everywhere, and its own are true ones.
func (l *Layout) ownLevelsServe(field int, c obs.Coordinate) bool {
	q := &l.Model.Quantities[field]
	isTrue := l.variables[field].nominal == "" && convert.Measures(q.Levels.Units, describeLevels(c).Units)
	return isTrue && q.Coordinates[c].Constant() != nil
}

// coordinateOn returns the coordinate by which a field is localized on a scale.
func (l *Layout) coordinateOn(scale grid.Scale, field int) obs.Coordinate {
	m := l.mean
	var wanted []obs.Coordinate
	switch {
	case m == nil:
	case scale == grid.Pascals || scale == grid.ScaleHeights:
		wanted = []obs.Coordinate{obs.Pressure}
	case scale == grid.Metres:
		wanted = []obs.Coordinate{obs.Height, obs.Depth}
	}
	for _, c := range wanted {
		if m.has(field, c) && l.ownLevelsServe(field, c) {
			return obs.OwnLevels
		}
		if m.has(field, c) {
			return c
		}
	}
	for _, c := range wanted {
		if _, other := m.bridge(field, c); other >= 0 {
			return c
		}
	}
	return obs.OwnLevels
}

// IsLocalizedByMean reports whether GridIn replaces the levels of a field.
func (l *Layout) IsLocalizedByMean(scale grid.Scale, field int) bool {
	return l.coordinateOn(scale, field) != obs.OwnLevels
}

// GridIn returns the grid on which vertical distances are measured on a scale. It has the columns of Grid.
// After AverageLevels, levels that move have the pressure, or else the height or the depth, of the ensemble's mean.
func (l *Layout) GridIn(scale grid.Scale) *grid.Grid {
	type placedLevels struct {
		mean *meanLevels
		mesh grid.Mesh
	}
	kind := obs.OwnLevels
	fields := slices.Clone(l.Grid.Fields())
	known := map[placedLevels]*grid.Levels{}
	for i := range fields {
		c := l.coordinateOn(scale, i)
		if c == obs.OwnLevels {
			continue
		}
		kind = min(c, obs.Height)
		if g := l.mean.grids[kind]; g != nil {
			return g
		}
		key := placedLevels{mean: l.meanIn(c, i), mesh: fields[i].Mesh}
		if known[key] == nil {
			levels := describeLevels(c)
			levels.Values = fields[i].Levels.Values
			levels.ByPoint = key.mean.on(l.placed(i))
			known[key] = &levels
		}
		fields[i].Levels = known[key]
	}
	if kind == obs.OwnLevels {
		return l.Grid
	}
	l.mean.grids[kind], _ = l.Grid.Beside(fields...) // which lie on its meshes
	return l.mean.grids[kind]
}

// meanIn returns a field's levels in a coordinate that the field has, or that a bridge leads to.
func (l *Layout) meanIn(c obs.Coordinate, field int) *meanLevels {
	m := l.mean
	if m.has(field, c) {
		return m.byField[field][c]
	}
	via, other := m.bridge(field, c)
	own := m.byField[field][via]
	converted := *own
	converted.fixed = nil
	converted.values = slices.Clone(own.on(own.placedVariable))
	var from, to []float64
	for point := range own.points() {
		from = m.byField[other][via].column(from[:0], own.mesh.At(point))
		to = m.byField[other][c].column(to[:0], own.mesh.At(point))
		for i := point; i < len(converted.values); i += own.points() {
			level := levelAt(from, float64(converted.values[i]), via == obs.Pressure)
			converted.values[i] = float32(positionAt(to, level, c == obs.Pressure))
		}
	}
	return &converted
}

// A Converter takes a vertical position at a place to another coordinate. Goroutines may share it.
type Converter func(at grid.Point, position float64) float64

// ToLocalization returns the converter from a coordinate to the levels that a field has in GridIn(scale).
// It goes through the mean's column at the place. It is nil if the field's levels are not known in the coordinate.
func (l *Layout) ToLocalization(scale grid.Scale, field int, from obs.Coordinate) Converter {
	to := l.coordinateOn(scale, field)
	switch {
	case to == from:
		return func(_ grid.Point, position float64) float64 { return position }
	case from != obs.OwnLevels && !l.mean.has(field, from):
		return nil
	}
	toLevel := l.ToLevelNumber(field, from)
	target := &l.GridIn(scale).Fields()[field]
	column := columnsOf(target)
	return func(at grid.Point, position float64) float64 {
		level := toLevel(at, position)
		if !IsPosition(target.Levels.Units) { // beyond a thin layer, a few metres would be many levels
			level = min(max(level, -0.5), float64(target.Depth())-0.5)
		}
		return positionAt(column(at), level, target.Levels.Logarithmic)
	}
}

// ToLevelNumber returns the converter from a coordinate to the fractional number of a field's level, counted from 0.
// It is nil if the field's levels are not known in the coordinate.
func (l *Layout) ToLevelNumber(field int, from obs.Coordinate) Converter {
	if from == obs.OwnLevels {
		f := &l.Grid.Fields()[field]
		column := columnsOf(f)
		return func(at grid.Point, position float64) float64 {
			return levelAt(column(at), position, f.Levels.Logarithmic)
		}
	}
	if !l.mean.has(field, from) {
		return nil
	}
	mean := l.mean.byField[field][from]
	return func(at grid.Point, position float64) float64 {
		return levelAt(mean.column(make([]float64, 0, mean.levels), at), position, from == obs.Pressure)
	}
}

// columnsOf returns the function that gives a field's levels at a place.
func columnsOf(f *grid.Field) func(at grid.Point) []float64 {
	if f.Levels.ByPoint == nil {
		return func(grid.Point) []float64 { return f.Levels.Values }
	}
	points := newLocator(f.Mesh)
	return func(at grid.Point) []float64 {
		return appendColumn(make([]float64, 0, f.Depth()), points.around(nil, at), f.Levels.ByPoint, f.Depth())
	}
}

// levelAt returns the fractional level at which a column has a position. Beyond its ends it goes on as in the nearest
// layer that has any thickness. A pressure is interpolated in its logarithm.
func levelAt(column []float64, position float64, isLog bool) float64 {
	if len(column) == 0 || math.IsNaN(position) {
		return math.NaN()
	}
	direction := column[len(column)-1] - column[0]
	before := -1
	for k := 0; k+1 < len(column); k++ {
		if column[k] == column[k+1] {
			continue
		}
		before = k
		if (column[k+1]-position)*direction >= 0 {
			break
		}
	}
	if before < 0 {
		return 0
	}
	a, b := column[before], column[before+1]
	if isLog && min(a, b, position) > 0 {
		return float64(before) + math.Log(position/a)/math.Log(b/a)
	}
	return float64(before) + (position-a)/(b-a)
}

// positionAt is the reverse of levelAt.
func positionAt(column []float64, level float64, isLog bool) float64 {
	switch {
	case len(column) == 0 || math.IsNaN(level):
		return math.NaN()
	case len(column) == 1:
		return column[0]
	}
	before := int(min(max(level, 0), float64(len(column)-2)))
	a, b := column[before], column[before+1]
	share := level - float64(before)
	if isLog && min(a, b) > 0 {
		return a * math.Pow(b/a, share)
	}
	return a + share*(b-a)
}
