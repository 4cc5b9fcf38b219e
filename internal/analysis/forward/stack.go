package forward

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A stack is the values of a program on the levels of one column, with a lane for each member.
// Levels are computed when they are first needed.
type stack struct {
	point  int
	isKept bool    // for later observations
	owner  *stacks // which computes the levels

	lanes, levels int
	values        []float64 // all lanes of one level after another
	isKnown       []bool    // of each level
	first         []float64 // the first member's value on each level; empty until it is computed
}

// The observations come along the grid's curve, so a few stacks serve many.
const (
	stackBits  = 6
	keptStacks = 1 << stackBits
)

// stacks are those of one program, in the columns that were last visited.
type stacks struct {
	stackKind
	column       *column
	machine      *formula.Machine
	firstMachine *formula.Machine // for the first member alone, since a machine lays out constants for its lanes
	grain        int              // the levels that are computed together
	kept         [keptStacks]stack
}

type stackKind struct {
	program *formula.Program
	mesh    grid.Mesh
}

// stacksOf returns the stacks of a program on the mesh of the column.
func (e *evaluator) stacksOf(program *formula.Program) *stacks {
	kind := stackKind{program: program, mesh: e.column.mesh}
	for _, known := range e.stacks {
		if known.stackKind == kind {
			return known
		}
	}
	s := &stacks{stackKind: kind, column: &e.column, grain: program.Grain()}
	s.machine, s.firstMachine = program.NewMachine(), program.NewMachine()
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
	k.first = k.first[:0]
	k.levels = levels
	k.isKnown = append(k.isKnown[:0], make([]bool, levels)...)
	k.values = kernel.Grow(k.values, levels*lanes+kernel.Lanes) // the kernels read whole vectors
	return k
}

// ofFirst returns the first member's value on each level.
func (k *stack) ofFirst() []float64 {
	switch {
	case len(k.first) > 0:
	case k.lanes == 1:
		k.compute(0, k.levels)
		k.first = append(k.first, k.values[:k.levels]...)
	default:
		k.first = slices.Grow(k.first, k.levels)[:k.levels]
		k.owner.firstMachine.Evaluate(k.first, k.owner.column, 1, 0)
	}
	return k.first
}

// row returns all members' values on a level.
func (k *stack) row(level int) []float64 {
	if !k.isKnown[level] {
		first := level - level%k.owner.grain
		k.compute(first, min(first+k.owner.grain, k.levels))
	}
	return k.values[level*k.lanes:][:k.lanes]
}

func (k *stack) compute(first, end int) {
	k.owner.machine.Evaluate(k.values[first*k.lanes:end*k.lanes], k.owner.column, k.lanes, first)
	for level := first; level < end; level++ {
		k.isKnown[level] = true
	}
}
