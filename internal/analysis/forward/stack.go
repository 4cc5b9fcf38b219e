package forward

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A stack is the values of a program or a field on the levels of one column, with a lane for each member.
// A level is computed when it is first needed.
type stack struct {
	point  int
	isKept bool    // for later observations
	owner  *stacks // which computes the levels

	machine *formula.Machine // nil for a field. It keeps the column's running sums.
	lanes   int
	rows    [][]float64 // of each level; nil until it is computed
	room    []float64   // for the rows that are still to be computed
	values  []float64   // all that room

	first []float64 // the first member's value on each level; empty until it is computed
}

// The observations come along the grid's curve, so a few stacks serve many.
const (
	stackBits  = 6
	keptStacks = 1 << stackBits
)

// stacks are those of one program or field, in the columns that were last visited.
type stacks struct {
	stackKind
	column *column
	kept   [keptStacks]stack

	sweeper *formula.Sweeper // nil for a field
}

type stackKind struct {
	program *formula.Program // nil for a field
	field   int
	mesh    grid.Mesh
}

// stacksOf returns the stacks of a program, or else of a field, on the mesh of the column.
func (e *evaluator) stacksOf(program *formula.Program, field int) *stacks {
	kind := stackKind{program: program, field: field, mesh: e.column.mesh}
	for _, known := range e.stacks {
		if known.stackKind == kind {
			return known
		}
	}
	s := &stacks{stackKind: kind, column: &e.column}
	if program != nil {
		s.sweeper = program.NewSweeper()
	}
	e.stacks = append(e.stacks, s)
	return s
}

func (s *stacks) forget() {
	for k := range s.kept {
		s.kept[k].isKept = false
	}
}

// current returns the stack of the column. It holds until the column moves.
func (s *stacks) current(levels, lanes int) *stack {
	const golden = 0x9e3779b97f4a7c15 // scatters the points of any grid over the places
	k := &s.kept[uint64(s.column.point)*golden>>(64-stackBits)]
	if k.isKept && k.point == s.column.point && k.lanes == lanes {
		return k
	}
	k.point = s.column.point
	k.isKept = true
	k.lanes = lanes
	k.owner = s
	k.rows = slices.Grow(k.rows[:0], levels)[:levels]
	clear(k.rows)
	k.values = kernel.Grow(k.values, levels*kernel.Pad(lanes))
	k.room = k.values
	k.first = k.first[:0]
	if s.program != nil {
		if k.machine == nil {
			k.machine = s.program.NewMachine()
		}
		k.machine.Begin(s.column)
	}
	return k
}

// ofFirst returns the first member's value of a program on each level.
func (k *stack) ofFirst() []float64 {
	if len(k.first) == 0 {
		k.first = append(k.first, k.owner.sweeper.Sweep(k.owner.column)...)
	}
	return k.first
}

// row returns all members' values on a level.
func (k *stack) row(level int) []float64 {
	if k.rows[level] != nil {
		return k.rows[level]
	}
	row := k.room[:k.lanes]
	k.rows[level], k.room = row, k.room[kernel.Pad(k.lanes):]
	switch s := k.owner; {
	case k.lanes == 1 && len(k.first) > 0:
		row[0] = k.first[level]
	case k.machine == nil:
		s.column.Load(row, s.field, level)
	default:
		k.machine.Level(row, level)
	}
	return row
}
