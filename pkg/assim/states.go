package assim

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// States are members in memory. They serve as a Prior and as a Sink.
type States struct {
	First    int         // the number of the member in Values[0]
	Values   [][]float64 // each a whole state
	Operator obs.Operator
}

func (s *States) clone() States {
	copied := States{First: s.First}
	for _, state := range s.Values {
		copied.Values = append(copied.Values, slices.Clone(state))
	}
	return copied
}

// Read implements Prior.
func (s *States) Read(member int, slab grid.Slab, values []float64) error {
	copy(values, s.Values[member-s.First][slab.Offset:])
	return nil
}

// Observe implements Prior.
func (s *States) Observe(member int, slab grid.Slab, _, hx []float64) error {
	if state := s.Values[member-s.First]; len(hx) > 0 && slab.Offset+slab.Len == len(state) {
		return s.Operator.Observe(hx, state)
	}
	return nil
}

// Write implements Sink.
func (s *States) Write(member int, slab grid.Slab, values []float64) error {
	state := s.Values[member-s.First][slab.Offset:][:len(values)]
	for i, v := range values {
		if !math.IsNaN(v) {
			state[i] = v
		}
	}
	return nil
}
