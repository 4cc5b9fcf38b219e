package forward

import (
	"math"
	"sort"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A search finds an observation among the levels of one column after another, where each member has levels of its own.
// It evaluates only a window of levels, which it widens until that encloses the observation in every member.
type search struct {
	target    float64
	logTarget float64 // NaN unless the coordinate is a pressure, which is interpolated in its logarithm
	members   int

	sign      float64 // 1 if the coordinate rises with the level, −1 if it falls, and 0 until that is known
	low, high int     // the first and the last level of the window

	coordinates, quantities *stacks // in all columns
	positions, values       *stack  // in the present one

	surface []float64 // of each member at the observation; nil until it is needed
	others  []int     // the members in which the observation is not between two levels
}

// startSearch readies the search for an observation of a quantity whose levels move.
func (e *evaluator) startSearch(o *obs.Observation, q *Quantity, members int) {
	s := &e.search
	s.target, s.logTarget = o.Level, math.NaN()
	if o.Coordinate == obs.Pressure && o.Level > 0 {
		s.logTarget = math.Log(o.Level)
	}
	s.members, s.sign, s.surface = members, 0, nil
	s.coordinates = e.stacksOf(q.Coordinates[o.Coordinate], -1)
	s.quantities = e.stacksOf(q.Program, q.Field)
}

// past returns how far the observation lies past a position, towards the last level. It is NaN for a masked level.
func (s *search) past(position float64) float64 { return s.sign * (s.target - position) }

// bisect finds the direction of the coordinate, and the level before the observation, in the first member.
func (s *search) bisect(levels int) {
	s.sign = 1
	for level, first := 1, s.positions.first(0); level < levels; level++ { // past any layers without thickness
		if position := s.positions.first(level); position != first {
			s.sign = math.Copysign(1, position-first)
			break
		}
	}
	s.low = max(sort.Search(levels-1, func(level int) bool { return !(s.past(s.positions.first(level)) >= 0) })-1, 0)
}

// isReachedByAll reports whether the observation lies on a level or past it, in every member.
func (s *search) isReachedByAll(level int) bool {
	l := s.positions.span(level)
	return !l.hasNaN && s.past(l.least) >= 0 && s.past(l.most) >= 0
}

// isPassedByAny reports whether the observation lies past a level in some member.
func (s *search) isPassedByAny(level int) bool {
	l := s.positions.span(level)
	return l.least <= l.most && (s.past(l.least) > 0 || s.past(l.most) > 0)
}

// widen sets the window, starting from the level at which that of the last column started.
func (s *search) widen(levels int) {
	s.high = min(s.low+1, levels-1)
	for s.low > 0 && !s.isReachedByAll(s.low) {
		s.low--
	}
	for s.high < levels-1 && s.isPassedByAny(s.high) {
		s.high++
	}
	for s.low+1 < s.high && s.isReachedByAll(s.low+1) { // the window may have moved away from where it started
		s.low++
	}
}

// addOnMovingLevels adds a share of a quantity in the column, at the observation's position among each member's levels.
// It reports whether the levels of all members reach the observation.
func (e *evaluator) addOnMovingLevels(sums []float64, share float64, o *obs.Observation, q *Quantity) bool {
	s := &e.search
	e.column.hasReadObservation = false
	s.enter(len(q.Levels.Values))
	if e.column.hasReadObservation {
		s.positions.isKept, s.values.isKept = false, false
	}
	for _, m := range s.addBetweenLevels(sums, share) {
		value, end := s.nearest(m)
		if end != 0 && !e.reachesSurface(o, q, m, end) {
			return false
		}
		sums[m] += share * value
	}
	return true
}

// enter finds the window in the column, and evaluates its levels.
func (s *search) enter(levels int) {
	s.positions = s.coordinates.current(levels, s.members)
	s.values = s.quantities.current(levels, s.members)
	if s.sign == 0 {
		s.bisect(levels)
	}
	s.widen(levels)
	for level := s.low; level <= s.high; level++ {
		s.positions.row(level)
		s.values.row(level)
		if !math.IsNaN(s.logTarget) {
			s.positions.takeLogs(level)
		}
	}
}

// before returns where a member's last level before the observation is stored, or else its first in the window.
func (s *search) before(member int) int {
	at, last := s.low*s.members+member, s.high*s.members
	for at < last && s.past(s.positions.values[at+s.members]) >= 0 {
		at += s.members
	}
	return at
}

// isBetween reports whether the observation lies between two positions, and not on either.
func (s *search) isBetween(from, to float64) bool {
	return s.past(from) > edgeTolerance*math.Abs(from) && s.past(to) < 0
}

// scale returns the positions on which to interpolate, and the observation's. The least of them must be given.
func (s *search) scale(least float64) (positions []float64, target float64) {
	if least > 0 && !math.IsNaN(s.logTarget) {
		return s.positions.logs, s.logTarget
	}
	return s.positions.values, s.target
}

// addBetweenLevels adds a share of the value of each member that has a level on either side of the observation.
// It returns the other members.
func (s *search) addBetweenLevels(sums []float64, share float64) []int {
	s.others = s.others[:0]
	from, to := s.positions.span(s.low), s.positions.span(s.high)
	isInOneLayer := s.high == s.low+1 && !from.hasNaN && !to.hasNaN &&
		s.isBetween(from.least, to.least) && s.isBetween(from.most, to.most)
	if least := min(from.least, to.least); isInOneLayer && (least > 0 || math.IsNaN(s.logTarget)) {
		s.addInLayer(sums, share, s.low*s.members, least)
		return nil
	}
	positions := s.positions.values
	for m := range sums {
		if at := s.before(m); at < s.high*s.members && s.isBetween(positions[at], positions[at+s.members]) {
			s.addInLayer(sums[m:m+1], share, at, min(positions[at], positions[at+s.members]))
		} else {
			s.others = append(s.others, m)
		}
	}
	return s.others
}

// addInLayer interpolates some members that follow each other, from where the first is stored to the next level.
func (s *search) addInLayer(sums []float64, share float64, at int, leastPosition float64) {
	positions, target := s.scale(leastPosition)
	from, to := positions[at:][:len(sums)], positions[at+s.members:][:len(sums)]
	before, after := s.values.values[at:][:len(sums)], s.values.values[at+s.members:][:len(sums)]
	for m := range sums {
		sums[m] += share * (before[m] + (target-from[m])/(to[m]-from[m])*(after[m]-before[m]))
	}
}

// edgeTolerance is the relative rounding of a coordinate that was stored in single precision.
const edgeTolerance = 1.2e-7

// nearest returns a member's value for an observation on a level, or beyond its levels. In that case
// the end is −1 for the first level, or 1 for the last.
func (s *search) nearest(member int) (value float64, end int) {
	at := s.before(member)
	position, value := s.positions.values[at], s.values.values[at]
	past := s.past(position)
	switch {
	case math.IsNaN(past):
		return past, 0
	case math.Abs(past) <= edgeTolerance*math.Abs(position):
		return value, 0
	case past < 0:
		return value, -1
	}
	return value, 1
}

// reachesSurface reports whether an observation beyond one end of a member's levels lies between them and the surface.
func (e *evaluator) reachesSurface(o *obs.Observation, q *Quantity, member, end int) bool {
	s, program := &e.search, q.Surfaces[o.Coordinate]
	if !e.model.ExtendsToSurface || program == nil && o.Coordinate != obs.Depth {
		return false
	}
	surface := 0.0
	if program != nil {
		if s.surface == nil {
			s.surface = e.between(program)
		}
		surface = s.surface[member]
	}
	// The air lies at lower pressures and greater heights than the ground, and the water at greater depths.
	inwards := 1.0
	switch {
	case o.Coordinate == obs.Depth:
		surface = min(surface, 0) // a depth of zero is at the surface, whatever the tide
	case o.Coordinate == obs.Pressure, q.Coordinates[obs.Depth] != nil:
		inwards = -1
	}
	isAtSurface := float64(end)*s.sign*inwards < 0
	return isAtSurface && inwards*(o.Level-surface) >= -edgeTolerance*math.Abs(surface)
}
