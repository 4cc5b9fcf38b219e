package ensemble

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/nodememory"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// meanColumns say where the levels lie in the ensemble's mean, which is what localization goes by.
type meanColumns struct {
	byField []map[obs.Coordinate]*meanLevels
	grids   map[obs.Coordinate]*grid.Grid // as GridIn has returned them
}

// AverageLevels finds the positions of all levels that move with the state in the mean of the members, unless that
// has been done. It readies GridIn for some scales. Every rank calls it. They share the work, and all get the same result.
func (e *Files) AverageLevels(team collective.Team, scales ...grid.Scale) error {
	if e.Model == nil || e.mean != nil {
		return nil
	}
	mean := &meanColumns{grids: map[obs.Coordinate]*grid.Grid{}}
	a := newAverager(team, e, e)
	for field, q := range e.Model.Quantities[:len(e.variables)] {
		own := map[obs.Coordinate]*meanLevels{}
		for _, c := range slices.Sorted(maps.Keys(q.Coordinates)) {
			levels, err := a.average(q.Coordinates[c], field)
			if err != nil {
				return err
			}
			own[c] = levels
		}
		mean.byField = append(mean.byField, own)
	}
	e.mean = mean
	for _, scale := range scales {
		if _, err := e.gridIn(team, scale); err != nil {
			return err
		}
	}
	return nil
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
	alone := collective.Team{Comm: collective.Alone{}, Context: context.Background()}
	g, _ := l.gridIn(alone, scale) // which only fails in communicating
	return g
}

// gridIn is GridIn for ranks that share the work. All call it.
func (l *Layout) gridIn(team collective.Team, scale grid.Scale) (*grid.Grid, error) {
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
			return g, nil
		}
		mean, err := l.meanIn(team, c, i)
		if err != nil {
			return nil, err
		}
		key := placedLevels{mean: mean, mesh: fields[i].Mesh}
		if known[key] == nil {
			known[key], err = mean.asLevels(team, c, l.placed(i), fields[i].Levels.Values)
		}
		if err != nil {
			return nil, err
		}
		fields[i].Levels = known[key]
	}
	if kind == obs.OwnLevels {
		return l.Grid, nil
	}
	l.mean.grids[kind], _ = l.Grid.Beside(fields...) // which lie on its meshes
	return l.mean.grids[kind], nil
}

// asLevels returns the positions in a coordinate as the levels of a field, whose own levels have some values.
func (m *meanLevels) asLevels(team collective.Team, c obs.Coordinate, on placedVariable, own []float64) (*grid.Levels, error) {
	table, err := m.on(team, on)
	if err != nil {
		return nil, err
	}
	levels := new(describeLevels(c))
	levels.Values = own
	levels.ByPoint = table.Values
	nodememory.KeepFor(table, levels)
	return levels, nil
}

// meanIn returns a field's levels in a coordinate that the field has, or that a bridge leads to. Every rank calls it.
func (l *Layout) meanIn(team collective.Team, c obs.Coordinate, field int) (_ *meanLevels, err error) {
	m := l.mean
	if m.has(field, c) {
		return m.byField[field][c], nil
	}
	via, other := m.bridge(field, c)
	own := m.byField[field][via]
	var from, to []float64
	convertBlock := func(b block, values []float64) error {
		err := own.readBlock(b, values)
		for lane := range b.len() {
			at := own.mesh.At(b.first + lane)
			from = m.byField[other][via].column(from[:0], at)
			to = m.byField[other][c].column(to[:0], at)
			for i := lane; i < len(values); i += b.len() {
				values[i] = positionAt(to, levelAt(from, values[i], via == obs.Pressure), c == obs.Pressure)
			}
		}
		return err
	}
	converted := *own
	converted.fixed = nil
	converted.table, err = tabulate(team, own.placedVariable, own.levels, convertBlock)
	return &converted, err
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
