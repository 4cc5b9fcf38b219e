package main

import "math"

// parameters are logarithms, so that every value that an analysis may give them is valid.
type parameters struct {
	logCapacity    float64 // of the soil, in mm
	logEvaporation float64 // from a saturated soil, in mm a day
	logResidence   float64 // of water in the river, in days
}

// A state is the catchment at midnight.
type state struct {
	day         float64 // since the start
	soil, river float64 // the water in each store, in mm
	discharge   float64 // of the day before, in mm
}

// next returns the state a day later. The wetter the soil is, the more of the rain runs off into the river.
func (p parameters) next(s state, rain float64) state {
	wetness := min(s.soil/math.Exp(p.logCapacity), 1)
	runoff := rain * wetness * wetness
	soil := max(s.soil+rain-runoff-math.Exp(p.logEvaporation)*wetness, 0)
	discharge := (s.river + runoff) * (1 - math.Exp(-1/math.Exp(p.logResidence)))
	return state{day: s.day + 1, soil: soil, river: s.river + runoff - discharge, discharge: discharge}
}

// run returns the state at the end of each day, given the rain of those days.
func (p parameters) run(s state, rain []float64) (history []state) {
	for _, amount := range rain {
		s = p.next(s, amount)
		history = append(history, s)
	}
	return history
}
