// Package forward applies the observation operator H in the tiles, where a rank has all members of its columns.
//
// An observation's home is the tile that has its nearest column. The home borrows the few columns that it lacks from
// the neighbouring tiles, and sends H(x) to the observation's owner. So no rank needs a whole member, or all positions.
package forward

import (
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// An Operator is an H that needs only the columns around each observation. Each thread needs its own.
type Operator interface {
	// Clone returns one for another thread.
	Clone() Operator

	// Variables lists what an observation's Variable can be.
	Variables() []string

	// Place appends the columns that an observation needs. The status is obs.Used, or why it cannot be placed.
	Place(columns []int32, o *obs.Observation) ([]int32, obs.Status)

	// Apply sets the H(x) of each member. Where it cannot be applied, that is obsspace.NoHx.
	// It keeps what it derives from the state for later observations.
	Apply(hx []float64, o *obs.Observation, state State)

	// Forget must be called when the state has changed.
	Forget()
}

// A State gives an operator the values of the members.
type State interface {
	// Add adds to the sum of each member its value in a cell, times the cell's weight.
	// The fields beside the state are numbered after its own.
	Add(sums []float64, cell obs.Cell)

	// Load fills values with the first so many members on the levels from a cell's on, one level after another.
	// It leaves out the cell's weight. It may prefetch the same levels at the point that will be read next.
	Load(values []float64, members int, cell obs.Cell, next int)
}

// Mark gives the status Invalid or Outside to each observation that an operator cannot place.
func Mark(h Operator, space grid.Space, items []obs.Observation) {
	var columns []int32
	for i := range items {
		switch o := &items[i]; {
		case o.Status > obs.Passive:
		case !o.Valid() || !space.Holds(o.Point):
			o.Status = obs.Invalid
		case o.Variable != "":
			var status obs.Status
			columns, status = h.Place(columns[:0], o)
			o.Status = max(o.Status, status)
		}
	}
}

// joined is the State of the members, and of the fields beside them.
type joined struct {
	own, beside State
	fields      int // of own
}

func (j *joined) Add(sums []float64, cell obs.Cell) {
	part := j.partWith(&cell)
	part.Add(sums, cell)
}

func (j *joined) Load(values []float64, members int, cell obs.Cell, next int) {
	part := j.partWith(&cell)
	part.Load(values, members, cell, next)
}

// partWith returns the part that has a cell, and numbers the cell's field within it.
func (j *joined) partWith(cell *obs.Cell) State {
	if cell.Field < j.fields {
		return j.own
	}
	cell.Field -= j.fields
	return j.beside
}
