package preprocess

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/seawater"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A position reads a record's vertical position in a coordinate, whatever the model's own levels are.
type position struct {
	coordinate obs.Coordinate
	read       func(*obsfile.Record) float64
	isBare     bool // it is a pressure whose units the file does not give
}

// positionsOf lists the positions that a record gives, the most trusted first. In the sea a pressure is a depth.
func positionsOf(r *obsfile.Record, isSea bool) (positions []position) {
	add := func(given float64, coordinate obs.Coordinate, read func(*obsfile.Record) float64) {
		if !math.IsNaN(given) {
			positions = append(positions, position{coordinate: coordinate, read: read})
		}
	}
	if !isSea {
		toPascals, _ := convert.Between(r.PressureUnits, "Pa")
		add(r.Pressure, obs.Pressure, func(r *obsfile.Record) float64 { return toPascals.Apply(r.Pressure) })
		if len(positions) > 0 {
			positions[0].isBare = r.PressureUnits == ""
		}
		add(r.Height, obs.Height, func(r *obsfile.Record) float64 { return r.Height })
		return positions
	}
	toDecibars, _ := convert.Between(r.PressureUnits, "dbar")
	add(r.Depth, obs.Depth, func(r *obsfile.Record) float64 { return r.Depth })
	add(r.Pressure, obs.Depth, func(r *obsfile.Record) float64 { return seawater.Depth(toDecibars.Apply(r.Pressure), r.Lat) })
	add(r.Height, obs.Depth, func(r *obsfile.Record) float64 { return -r.Height })
	return positions
}

// plainPosition takes a plain level for a position, if its units or else those of the nominal levels make it one.
func plainPosition(r *obsfile.Record, nominal *grid.Levels, isSea bool) []position {
	units := cmp.Or(r.LevelUnits, nominal.Units)
	toMetres, _ := convert.Between(units, "m")
	toPascals, _ := convert.Between(units, "Pa")
	switch {
	case math.IsNaN(r.Level) || !ensemble.IsPosition(units):
		return nil
	case convert.Measures(units, "Pa"):
		return []position{{coordinate: obs.Pressure, read: func(r *obsfile.Record) float64 { return toPascals.Apply(r.Level) }}}
	case isSea:
		depth := func(r *obsfile.Record) float64 { return math.Abs(toMetres.Apply(r.Level)) }
		return []position{{coordinate: obs.Depth, read: depth}}
	}
	return []position{{coordinate: obs.Height, read: func(r *obsfile.Record) float64 { return toMetres.Apply(r.Level) }}}
}

func (u *rule) take(p position) {
	u.coordinate, u.level, u.isBarePressure = p.coordinate, p.read, p.isBare
}

// placeAmongMovingLevels has a rule read a position that H can find among each member's own levels. It reports
// whether the quantity has such levels, and the record such a position.
func (u *rule) placeAmongMovingLevels(r *obsfile.Record, q *forward.Quantity) (bool, error) {
	if q == nil || q.Levels == nil || len(q.Coordinates) == 0 || r.LevelUnits == ensemble.NumberedLevels {
		return false, nil
	}
	if u.isOnPressureLevels(r, q) {
		return false, nil
	}
	// A job's own length may serve as both a height and a depth.
	isSea := q.Coordinates[obs.Depth] != nil && (q.Coordinates[obs.Height] == nil || !math.IsNaN(r.Depth))
	positions := append(positionsOf(r, isSea), plainPosition(r, q.Levels, isSea)...)
	if k := slices.IndexFunc(positions, func(p position) bool { return q.Coordinates[p.coordinate] != nil }); k >= 0 {
		u.take(positions[k])
		return true, nil
	}
	given := append(positions, append(positionsOf(r, true), positionsOf(r, false)...)...)
	if len(given) == 0 {
		return false, nil
	}
	var known []string
	for _, coordinate := range slices.Sorted(maps.Keys(q.Coordinates)) {
		known = append(known, coordinate.String())
	}
	return false, fmt.Errorf("it gives a %s, but the levels of %s can only be found by %s",
		given[0].coordinate, u.variable, strings.Join(known, " or "))
}

// isOnPressureLevels reports whether a record gives a pressure, and a quantity's own levels are true pressures,
// of which only the heights move.
func (u *rule) isOnPressureLevels(r *obsfile.Record, q *forward.Quantity) bool {
	isPressure := func(p position) bool { return p.coordinate == obs.Pressure }
	givesPressure := slices.ContainsFunc(append(positionsOf(r, false), plainPosition(r, q.Levels, false)...), isPressure)
	k := u.localizingField()
	return givesPressure && q.Levels.Logarithmic && q.Coordinates[obs.Pressure] == nil &&
		k >= 0 && u.Members.CheckTrueLevels(k) == nil
}

// placeAmongFixedLevels has a rule read a position in the coordinate of some levels, and reports whether it can.
func (u *rule) placeAmongFixedLevels(r *obsfile.Record, l *grid.Levels) bool {
	isDown := strings.EqualFold(l.Positive, "down") || l.StandardName == "depth"
	wanted, units, sign := obs.Height, "m", 1.0
	switch {
	case l.Logarithmic:
		wanted, units = obs.Pressure, "Pa"
	case !convert.Measures(l.Units, "m"):
		return false
	case isBelowZero(l):
		wanted, sign = obs.Depth, -1
	case isDown:
		wanted = obs.Depth
	}
	positions := positionsOf(r, wanted == obs.Depth)
	k := slices.IndexFunc(positions, func(p position) bool { return p.coordinate == wanted })
	if k < 0 {
		return false
	}
	change, _ := convert.Between(units, l.Units)
	if positions[k].isBare { // and so in the units of the levels
		change = convert.Linear{Scale: 1}
	}
	u.level = func(r *obsfile.Record) float64 { return sign * change.Apply(positions[k].read(r)) }
	return true
}

// placeAtStation has a rule read the height of a station, if its quantity is reduced to that.
func (u *rule) placeAtStation() bool {
	if u.quantity == nil || !u.quantity.ReadsStationHeight() {
		return false
	}
	u.take(position{coordinate: obs.Height, read: func(r *obsfile.Record) float64 { return nan.Or(r.Elevation, r.Height) }})
	return true
}

// extendToSurface gives an observation between the surface and the nearest of some fixed heights or depths that level.
func (u *rule) extendToSurface(l *grid.Levels) {
	if l == nil || l.ByPoint != nil || len(l.Values) < 2 || !convert.Measures(l.Units, "m") || !extendsToSurface(u.Request) {
		return
	}
	first, last := l.Values[0], l.Values[len(l.Values)-1]
	if math.Abs(last) < math.Abs(first) {
		first, last = last, first
	}
	if first*last <= 0 { // the levels reach the surface
		return
	}
	read := u.level
	u.level = func(r *obsfile.Record) float64 {
		level := read(r)
		if share := level / first; 0 <= share && share < 1 {
			return first
		}
		return level
	}
}
