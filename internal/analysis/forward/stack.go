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
	owner  *stacks // which computes and holds the levels

	lanes, levels int
	hasRows       bool
	ends          []int32   // of each level's row among the owner's, or 0 until it is computed
	first         []float64 // the first member's value on each level; empty until it is computed
}

// The observations come along the grid's curve, so a few stacks serve many.
const (
	stackBits  = 6
	keptStacks = 1 << stackBits

	// The kept stacks share one buffer, with room for so many whole columns. When the buffer is full, it is emptied.
	wholeColumns = 16

	// One observation computes a level at most twice: in two layers, or in one layer and then in the whole column.
	mostRowsPerLevel = 2
)

// stacks are those of one program, in the columns that were last visited.
type stacks struct {
	stackKind
	column       *column
	machine      *formula.Machine
	firstMachine *formula.Machine // for the first member alone, since a machine plans for one number of lanes
	prefersWhole bool
	kept         [keptStacks]stack
	rows         []float64 // of all stacks, in the order in which they were computed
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
	s := &stacks{stackKind: kind, column: &e.column, prefersWhole: program.PrefersWholeColumns()}
	s.machine, s.firstMachine = program.NewMachine(), program.NewMachine()
	e.stacks = append(e.stacks, s)
	return s
}

func (s *stacks) forget() {
	s.rows = s.rows[:0]
	for k := range s.kept {
		s.kept[k].isKept = false
	}
}

// current returns the stack of the column. It holds until the column moves.
func (s *stacks) current(levels, lanes int) *stack {
	if cap(s.rows)-len(s.rows) < mostRowsPerLevel*levels*lanes+kernel.Lanes { // the kernels read whole vectors
		s.rows = kernel.Grow(s.rows, wholeColumns*levels*lanes+kernel.Lanes)
		s.forget()
	}
	const golden = 0x9e3779b97f4a7c15 // scatters the points of any grid over the places
	k := &s.kept[uint64(s.column.point)*golden>>(64-stackBits)]
	if k.isKept && k.point == s.column.point && k.lanes == lanes {
		return k
	}
	k.point = s.column.point
	k.isKept = true
	k.owner = s
	k.lanes = lanes
	k.levels = levels
	k.hasRows = false
	k.ends = append(k.ends[:0], make([]int32, levels)...)
	k.first = k.first[:0]
	return k
}

// ofFirst returns the first member's value on each level.
func (k *stack) ofFirst() []float64 {
	switch {
	case len(k.first) > 0:
	case k.lanes == 1:
		k.first = append(k.first, k.compute(0, k.levels)...)
	default:
		k.first = slices.Grow(k.first, k.levels)[:k.levels]
		k.owner.firstMachine.Evaluate(k.first, k.owner.column, 1, 0)
	}
	return k.first
}

// row returns all members' values on a level.
func (k *stack) row(level int) []float64 {
	if k.ends[level] == 0 {
		k.compute(level, level+1)
	}
	return k.known(level)
}

// layer returns the rows of a level and of the next, or twice the last.
func (k *stack) layer(level int) (from, to []float64) {
	next := min(level+1, k.levels-1)
	if k.ends[level] == 0 || k.ends[next] == 0 {
		k.compute(level, next+1)
	}
	return k.known(level), k.known(next)
}

func (k *stack) known(level int) []float64 {
	end := int(k.ends[level])
	return k.owner.rows[end-k.lanes : end]
}

// compute returns the rows of some levels. A program that prefers whole columns gives all levels when it is asked again.
func (k *stack) compute(first, end int) []float64 {
	s := k.owner
	if s.prefersWhole && k.hasRows {
		first, end = 0, k.levels
	}
	k.hasRows = true
	start := len(s.rows)
	s.rows = s.rows[:start+(end-first)*k.lanes]
	s.machine.Evaluate(s.rows[start:], s.column, k.lanes, first)
	for level := first; level < end; level++ {
		k.ends[level] = int32(start + (level-first+1)*k.lanes)
	}
	return s.rows[start:]
}
