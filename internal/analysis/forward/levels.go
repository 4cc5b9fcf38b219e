package forward

import (
	"math"
	"slices"
	"sort"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A search finds an observation among the levels of one column after another, where each member has levels of its own.
// It evaluates only a window of levels, which it widens until that encloses the observation in every member.
type search struct {
	target  float64
	isLog   bool // the coordinate is a pressure
	members int

	sign      float64 // 1 if the coordinate rises with the level, −1 if it falls, and 0 until that is known
	low, high int     // the first and the last level of the window

	positions, values []float64 // by level, and then by member
	surface           []float64 // of each member at the observation; nil until it is needed
	others            []int     // the members in which the observation is not between two levels
}

func (s *search) reset(o *obs.Observation, members int) {
	s.target, s.isLog, s.members = o.Level, o.Coordinate == obs.Pressure, members
	s.sign, s.surface = 0, nil
}

func (s *search) row(rows []float64, level int) []float64 { return rows[level*s.members:][:s.members] }

// past returns how far the observation lies past a position, towards the last level. It is NaN for a masked level.
func (s *search) past(position float64) float64 { return s.sign * (s.target - position) }

// bisect finds the direction of the coordinate, and the level before the observation, in the first member.
func (s *search) bisect(coordinate *formula.Machine, levels int) {
	lane := s.positions[:1]
	at := func(level int) float64 {
		coordinate.Level(lane, level)
		return lane[0]
	}
	s.sign = 1
	for level, first := 1, at(0); level < levels; level++ { // past any layers without thickness
		if position := at(level); position != first {
			s.sign = math.Copysign(1, position-first)
			break
		}
	}
	s.low = max(sort.Search(levels-1, func(level int) bool { return !(s.past(at(level)) >= 0) })-1, 0)
}

// widen sets the window, starting from the level at which that of the last column started.
func (s *search) widen(coordinate *formula.Machine, levels int) {
	s.high = min(s.low+1, levels-1)
	coordinate.Level(s.row(s.positions, s.low), s.low)
	coordinate.Level(s.row(s.positions, s.high), s.high)
	for s.low > 0 && slices.ContainsFunc(s.row(s.positions, s.low), func(z float64) bool { return !(s.past(z) >= 0) }) {
		s.low--
		coordinate.Level(s.row(s.positions, s.low), s.low)
	}
	for s.high < levels-1 && slices.ContainsFunc(s.row(s.positions, s.high), func(z float64) bool { return s.past(z) > 0 }) {
		s.high++
		coordinate.Level(s.row(s.positions, s.high), s.high)
	}
	// The window may have moved away from where it started.
	isPast := func(z float64) bool { return !(s.past(z) >= 0) }
	for s.low+1 < s.high && !slices.ContainsFunc(s.row(s.positions, s.low+1), isPast) {
		s.low++
	}
}

// addOnMovingLevels adds a share of a quantity in the column, at the observation's position among each member's levels.
// It reports whether the levels of all members reach the observation.
func (e *evaluator) addOnMovingLevels(sums []float64, share float64, o *obs.Observation, q *Quantity) bool {
	s, levels, program := &e.search, len(q.Levels.Values), q.Coordinates[o.Coordinate]
	s.positions = slices.Grow(s.positions[:0], levels*s.members)[:levels*s.members]
	s.values = slices.Grow(s.values[:0], levels*s.members)[:levels*s.members]
	if s.sign == 0 {
		s.bisect(e.begin(program), levels)
	}
	s.widen(e.begin(program), levels)
	machine := e.begin(q.Program)
	for level := s.low; level <= s.high; level++ {
		e.load(s.row(s.values, level), q, machine, level)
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

// before returns where a member's last level before the observation is stored, or else its first in the window.
func (s *search) before(member int) int {
	at, last := s.low*s.members+member, s.high*s.members
	for at < last && s.past(s.positions[at+s.members]) >= 0 {
		at += s.members
	}
	return at
}

// addBetweenLevels adds a share of the value of each member that has a level on either side of the observation.
// It returns the other members.
func (s *search) addBetweenLevels(sums []float64, share float64) []int {
	s.others = s.others[:0]
	target, sign, members, last := s.target, s.sign, s.members, s.high*s.members
	positions, values := s.positions, s.values
	for m := range sums {
		at := s.before(m)
		if at >= last {
			s.others = append(s.others, m)
			continue
		}
		from, to := positions[at], positions[at+members]
		if !(sign*(target-from) > edgeTolerance*math.Abs(from) && sign*(target-to) < 0) {
			s.others = append(s.others, m)
			continue
		}
		part, whole := target-from, to-from
		if s.isLog && from > 0 && to > 0 {
			// ln(a/b) = 2 atanh((a − b)/(a + b)), and one division serves both ratios.
			reciprocal := 1 / ((target + from) * (to + from))
			part, whole = part*(to+from)*reciprocal, whole*(target+from)*reciprocal
			if math.Abs(whole) < 0.2 {
				part, whole = smallAtanh(part), smallAtanh(whole)
			} else {
				part, whole = math.Log(target/from), math.Log(to/from)
			}
		}
		sums[m] += share * (values[at] + part/whole*(values[at+members]-values[at]))
	}
	return s.others
}

// smallAtanh is exact to single precision up to 0.2, and much faster than a logarithm.
func smallAtanh(u float64) float64 {
	square := u * u
	return u * (1 + square*(1./3+square*(1./5+square*(1./7+square*(1./9)))))
}

// edgeTolerance is the relative rounding of a coordinate that was stored in single precision.
const edgeTolerance = 1.2e-7

// nearest returns a member's value for an observation on a level, or beyond its levels. In that case
// the end is −1 for the first level, or 1 for the last.
func (s *search) nearest(member int) (value float64, end int) {
	at := s.before(member)
	position, past := s.positions[at], s.past(s.positions[at])
	switch {
	case math.IsNaN(past):
		return past, 0
	case math.Abs(past) <= edgeTolerance*math.Abs(position):
		return s.values[at], 0
	case past < 0:
		return s.values[at], -1
	}
	return s.values[at], 1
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
