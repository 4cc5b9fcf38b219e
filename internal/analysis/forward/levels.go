package forward

import (
	"math"
	"slices"
	"sort"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A search finds an observation among the levels of one column after another, where each member has levels of its own.
// The members that have it in the same layer are interpolated together. For most, that is the first member's layer.
type search struct {
	target        float64
	isLogarithmic bool // as a pressure is interpolated
	isNegated     bool // the target is minus a depth, since the positions are heights

	sign     float64 // 1 if the coordinate rises with the level, and −1 if it falls
	hasTrend bool    // a column has shown the sign, which until then is a guess
	level    int     // the first member's last before the observation, or else 0

	coordinates, quantities *stacks // in all columns
	positions, values       *stack  // in the present one

	fractions []float64 // of the way through one layer
	surface   []float64 // of each member at the observation; nil until it is needed
	others    []int     // the members that are not interpolated in the first member's layer
}

// startSearch readies the search for an observation of a quantity whose levels move.
func (e *evaluator) startSearch(o *obs.Observation, q *Quantity) {
	s := &e.search
	s.target, s.isLogarithmic = o.Level, o.Coordinate == obs.Pressure && o.Level > 0
	s.hasTrend, s.isNegated, s.surface = false, false, nil
	s.fractions = kernel.Grow(s.fractions, len(e.lanes))
	s.quantities = e.stacksOf(e.programOf(q))
	if o.Coordinate != obs.Depth || q.DepthOrHeight == nil {
		s.coordinates = e.stacksOf(q.Coordinates[o.Coordinate])
		return
	}
	s.coordinates = e.stacksOf(q.DepthOrHeight)
	if e.sumAround(s.coordinates, len(q.Levels.Values)) < 0 {
		s.target, s.isNegated = -s.target, true
	}
}

// sumAround adds the first member's values on all unmasked levels of the columns around the observation.
func (e *evaluator) sumAround(values *stacks, levels int) (sum float64) {
	for k := range e.points {
		e.moveTo(k)
		e.column.hasReadObservation = false
		stack := values.current(levels, len(e.lanes))
		for _, v := range stack.ofFirst() {
			if !math.IsNaN(v) {
				sum += v
			}
		}
		stack.isKept = !e.column.hasReadObservation
	}
	return sum
}

// past returns how far the observation lies past a position, towards the last level. It is NaN for a masked level.
func (s *search) past(position float64) float64 { return s.sign * (s.target - position) }

// addOnMovingLevels adds a share of a quantity in the column, at the observation's position among each member's levels.
// It reports whether the levels of all members reach the observation.
func (e *evaluator) addOnMovingLevels(sums []float64, share float64, o *obs.Observation, q *Quantity) (isReached bool) {
	s := &e.search
	e.column.hasReadObservation = false
	s.enter(len(q.Levels.Values), len(sums))
	isReached = true
	others := s.addInLayer(sums, share)
	for tried := s.level; len(others) > 0; {
		m := others[0]
		level := s.walk(m)
		if level != tried {
			others = s.addSomeInLayer(sums, share, others, level)
			tried = level
			continue
		}
		value, end := s.valueOf(m, level)
		isReached = isReached && (end == 0 || e.reachesSurface(o, q, m, end))
		sums[m] += share * value
		others = others[1:]
	}
	if e.column.hasReadObservation {
		s.positions.isKept, s.values.isKept = false, false
	}
	return isReached
}

// enter finds the first member's level in the column.
func (s *search) enter(levels, members int) {
	s.positions = s.coordinates.current(levels, members)
	s.values = s.quantities.current(levels, members)
	if !s.hasTrend {
		s.bisect(s.positions.ofFirst())
	}
	from, to := s.positions.layer(s.level)
	if s.past(from[0]) >= 0 && s.past(to[0]) < 0 {
		return
	}
	if math.IsNaN(from[0]) {
		s.bisect(s.positions.ofFirst())
	}
	s.level = s.walk(0)
}

// bisect finds the level before the observation among some positions, and their trend if that is not yet known.
// Levels may be masked at either end.
func (s *search) bisect(positions []float64) {
	first := max(slices.IndexFunc(positions, func(p float64) bool { return !math.IsNaN(p) }), 0)
	positions = positions[first:]
	if !s.hasTrend {
		// Layers without thickness show no trend.
		k := slices.IndexFunc(positions, func(p float64) bool { return math.Abs(p-positions[0]) > 0 })
		s.hasTrend = k >= 0
		switch {
		case s.hasTrend:
			s.sign = math.Copysign(1, positions[k]-positions[0])
		case first > 0 && !s.isNegated: // the masked levels are the deepest
			s.sign = -1
		default:
			s.sign = 1
		}
	}
	before := sort.Search(len(positions)-1, func(level int) bool { return !(s.past(positions[level]) >= 0) })
	s.level = first + max(before-1, 0)
}

// walk goes from the search's level to a member's last that lies before the observation, or else to the first of all.
func (s *search) walk(member int) int {
	isBefore := func(level int) bool { return s.past(s.positions.row(level)[member]) >= 0 }
	level := s.level
	for level > 0 && !isBefore(level) {
		level--
	}
	for level < s.positions.levels-1 && isBefore(level+1) {
		level++
	}
	return level
}

// findFractions sets the fractions for the layer after a level.
func (s *search) findFractions(level int) {
	from, to := s.positions.layer(level)
	if s.isLogarithmic {
		kernel.LogFractions(s.fractions, from, to, s.target)
	} else {
		kernel.Fractions(s.fractions, from, to, s.target)
	}
}

// addInLayer adds a share of the value of each member that has the observation within the first member's layer.
// It returns the other members.
func (s *search) addInLayer(sums []float64, share float64) []int {
	before, after := s.values.layer(s.level)
	s.findFractions(s.level)
	s.others = kernel.AddBetween(s.others[:0], sums, share, s.fractions, before, after)
	return s.others
}

// addSomeInLayer is addInLayer for some members, and the layer after any level. It overwrites the list of members.
func (s *search) addSomeInLayer(sums []float64, share float64, members []int, level int) []int {
	before, after := s.values.layer(level)
	s.findFractions(level)
	others := members[:0]
	for _, m := range members {
		if value, isValid := kernel.Between(s.fractions[m], before[m], after[m]); isValid {
			sums[m] += share * value
		} else {
			others = append(others, m)
		}
	}
	return others
}

// edgeTolerance is the relative rounding of a coordinate that was stored in single precision.
const edgeTolerance = 1.2e-7

// valueOf returns a member's value at the observation, given the level that walk has found. If the observation lies
// beyond the member's levels, it is the nearest value, and the end is −1 for the first level, or 1 for the last.
func (s *search) valueOf(member, level int) (value float64, end int) {
	levels := s.positions.levels
	position := func(level int) float64 { return s.positions.row(level)[member] }
	from, value := position(level), s.values.row(level)[member]
	switch past := s.past(from); {
	case math.IsNaN(past):
		return past, 0
	case math.Abs(past) <= edgeTolerance*math.Abs(from):
		return value, 0
	case past < 0:
		return value, -1
	case level == levels-1 || math.IsNaN(position(level+1)):
		return value, 1
	}
	to := position(level + 1)
	fraction := (s.target - from) / (to - from)
	if s.isLogarithmic && min(from, to) > 0 {
		fraction = math.Log(s.target/from) / math.Log(to/from)
	}
	return value + fraction*(s.values.row(level + 1)[member]-value), 0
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
	if s.isNegated {
		end = -end
	}
	isAtSurface := float64(end)*s.sign*inwards < 0
	return isAtSurface && inwards*(o.Level-surface) >= -edgeTolerance*math.Abs(surface)
}
