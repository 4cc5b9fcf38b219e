package forward

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A stack is the values of a program or a field on the levels of one column, with a lane for each member.
// A level is computed when it is first needed.
type stack struct {
	point  int
	isKept bool // for later observations
	levels []stackLevel
	values []float64 // level by level
	logs   []float64 // of those values
	lanes  int
	owner  *stacks // which computes the levels
}

// A stackLevel says what is known of a level of a stack.
type stackLevel struct {
	hasFirst, hasValues, hasRange, hasLogs bool

	first       float64 // the first member's value
	least, most float64 // of the values that are not NaN
	hasNaN      bool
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

	ofAll, ofFirst *formula.Machine // nil for a field. A machine forgets its values when the number of lanes changes.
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
		s.ofAll, s.ofFirst = program.NewMachine(), program.NewMachine()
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
	if s.program != nil {
		s.ofAll.Begin(s.column)
		s.ofFirst.Begin(s.column)
	}
	const golden = 0x9e3779b97f4a7c15 // scatters the points of any grid over the places
	k := &s.kept[uint64(s.column.point)*golden>>(64-stackBits)]
	if k.isKept && k.point == s.column.point && k.lanes == lanes {
		return k
	}
	k.point = s.column.point
	k.isKept = true
	k.lanes = lanes
	k.owner = s
	k.levels = slices.Grow(k.levels[:0], levels)[:levels]
	k.values = kernel.Grow(k.values, levels*lanes)
	clear(k.levels)
	return k
}

func (s *stacks) load(lanes []float64, machine *formula.Machine, level int) {
	if machine == nil {
		s.column.Load(lanes, s.field, level)
	} else {
		machine.Level(lanes, level)
	}
}

// first returns the first member's value on a level.
func (k *stack) first(level int) float64 {
	l := &k.levels[level]
	if !l.hasFirst {
		lane := k.values[level*k.lanes:][:1]
		k.owner.load(lane, k.owner.ofFirst, level)
		l.first, l.hasFirst = lane[0], true
		l.hasValues = k.lanes == 1
	}
	return l.first
}

// row returns all members' values on a level.
func (k *stack) row(level int) []float64 {
	l, row := &k.levels[level], k.values[level*k.lanes:][:k.lanes]
	if !l.hasValues {
		k.owner.load(row, k.owner.ofAll, level)
		l.first, l.hasFirst, l.hasValues = row[0], true, true
	}
	return row
}

// span returns a level with its range.
func (k *stack) span(level int) *stackLevel {
	l := &k.levels[level]
	if l.hasRange {
		return l
	}
	least, most := math.Inf(1), math.Inf(-1)
	for _, x := range k.row(level) {
		if x < least {
			least = x
		}
		if x > most {
			most = x
		}
		if math.IsNaN(x) {
			l.hasNaN = true
		}
	}
	l.least, l.most, l.hasRange = least, most, true
	return l
}

// takeLogs sets the logs of a level.
func (k *stack) takeLogs(level int) {
	l := &k.levels[level]
	if l.hasLogs {
		return
	}
	k.logs = kernel.Grow(k.logs, len(k.values))
	takeLogs(k.logs[level*k.lanes:][:k.lanes], k.row(level))
	l.hasLogs = true
}
