package forward

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/modulation"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// modulated is the State of some members, and after them of their mean plus their anomalies times each vertical mode.
// Each thread needs its own.
type modulated struct {
	members State
	count   int // of the members
	modes   *modulation.Modes
	fields  int // of the state; those beside it have no levels to go by

	values, factors []float64
}

func (s *modulated) Load(values []float64, lanes int, cell obs.Cell, next int) {
	if lanes <= s.count {
		s.members.Load(values, lanes, cell, next)
		return
	}
	clear(values)
	cell.Weight = 1
	for level := range slices.Chunk(values, lanes) {
		s.Add(level, cell)
		cell.Level++
	}
}

func (s *modulated) Add(sums []float64, cell obs.Cell) {
	if len(sums) <= s.count {
		s.members.Add(sums, cell)
		return
	}
	s.values = kernel.Grow(s.values, s.count)
	clear(s.values)
	s.members.Add(s.values, cell)
	mean := 0.0
	for m, x := range s.values {
		sums[m] += x
		mean += x - s.values[0]
	}
	mean = s.values[0] + mean/float64(s.count)

	s.factors = append(s.factors[:0], s.modes.Unplaced...)
	if cell.Field < s.fields {
		s.modes.At(s.factors, cell.Field, cell.Level, cell.Point)
	}
	for j, factor := range s.factors {
		lanes := sums[(1+j)*s.count:][:s.count]
		for m, x := range s.values {
			lanes[m] += mean + factor*(x-mean)
		}
	}
}
