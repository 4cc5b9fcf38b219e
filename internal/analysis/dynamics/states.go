package dynamics

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// States are members in memory.
type States struct {
	First    int         // the number of the member in Values[0]
	Values   [][]float64 // each a whole state
	Operator obs.Operator
}

// Clone returns a copy of the members, without their operator.
func Clone(s *States) States {
	copied := States{First: s.First}
	for _, state := range s.Values {
		copied.Values = append(copied.Values, slices.Clone(state))
	}
	return copied
}

// Read copies a slab of a member to values.
func (s *States) Read(member int, slab grid.Slab, values []float64) error {
	copy(values, s.Values[member-s.First][slab.Offset:])
	return nil
}

// Observe sets hx to a member's H(x), with the member's last slab.
func (s *States) Observe(member int, slab grid.Slab, _, hx []float64) error {
	if state := s.Values[member-s.First]; len(hx) > 0 && slab.Offset+slab.Len == len(state) {
		return s.Operator.Observe(hx, state)
	}
	return nil
}

// Write replaces a slab of a member, but for the values that are NaN.
func (s *States) Write(member int, slab grid.Slab, values []float64) error {
	state := s.Values[member-s.First][slab.Offset:][:len(values)]
	for i, v := range values {
		if !math.IsNaN(v) {
			state[i] = v
		}
	}
	return nil
}
