package formula

import "fmt"

// A Machine evaluates a program in one column after another. Each goroutine needs its own.
//
// It computes only what the requested level needs. Surface values and the results of operations over levels are kept
// until the next column. Lanes are independent, so a lane's bits do not depend on how many there are.
type Machine struct {
	nodes  []node
	column Column
	lanes  int

	// A slot holds one node's value on one level, for all lanes.
	firstSlot []int // by node
	slots     []slot
	values    []float64 // slot by slot
	columns   uint64    // counts the calls of Begin
}

// A slot says for which column and level a value was computed.
type slot struct {
	column uint64
	level  int
}

// NewMachine returns a machine for the program.
func (p *Program) NewMachine() *Machine {
	m := &Machine{nodes: p.nodes, firstSlot: make([]int, len(p.nodes)), columns: 1}
	count := 0
	for i := range p.nodes {
		m.firstSlot[i] = count
		if p.nodes[i].keepsLevels() {
			count += p.nodes[i].levels
		} else {
			count++
		}
	}
	m.slots = make([]slot, count)
	return m
}

// Begin starts on a new column, and forgets the values of the last.
func (m *Machine) Begin(c Column) {
	m.column = c
	m.columns++
}

// Level sets the lanes to the result on a level, which counts from 0. A result at the surface is the same on every
// level. Level allocates only when it is given more lanes than ever before.
func (m *Machine) Level(lanes []float64, level int) {
	result := len(m.nodes) - 1
	if levels := m.nodes[result].levels; levels > 1 && (level < 0 || level >= levels) {
		panic(fmt.Sprintf("formula: level %d of a result with %d levels", level, levels))
	}
	if len(lanes) != m.lanes {
		m.lanes = len(lanes)
		clear(m.slots)
		if size := m.lanes * len(m.slots); size > len(m.values) {
			m.values = make([]float64, size)
		}
	}
	copy(lanes, m.value(result, level))
}

// value returns the lanes of a node on a level. They hold until that node is evaluated on another level.
func (m *Machine) value(id, level int) []float64 {
	n := &m.nodes[id]
	if n.levels == 1 {
		level = 0
	}
	index := m.firstSlot[id]
	if n.keepsLevels() {
		index += level
	}
	out := m.values[index*m.lanes : (index+1)*m.lanes]
	s := &m.slots[index]
	current := s.column == m.columns || (n.op == opConstant && s.column != 0)
	if !current || s.level != level {
		m.compute(out, id, level)
		*s = slot{column: m.columns, level: level}
	}
	return out
}

func (m *Machine) compute(out []float64, id, level int) {
	n := &m.nodes[id]
	switch n.op {
	case opConstant:
		for i := range out {
			out[i] = n.constant[level]
		}
	case opInput:
		m.column.Load(out, n.number, level)
	case opPointwise:
		var operands [3][]float64
		for _, place := range n.order {
			operands[place] = m.value(n.operands[place], level)
		}
		n.kernel(out, operands[0], operands[1], operands[2])
	case opLevel:
		copy(out, m.value(n.operands[0], n.number))
	case opSum:
		clear(out)
		for k := range m.nodes[n.operands[0]].levels {
			add(out, out, m.value(n.operands[0], k), nil)
		}
	case opCumsum:
		m.accumulate(out, id, level-1, level)
	case opRcumsum:
		m.accumulate(out, id, level+1, level)
	case opInterfaces:
		m.accumulate(out, id, level-1, level-1)
	case opRinterfaces:
		m.accumulate(out, id, level+1, level)
	case opDestagger:
		copy(out, m.value(n.operands[0], level))
		for i, next := range m.value(n.operands[0], level+1) {
			out[i] = (out[i] + next) / 2
		}
	case opDiff:
		copy(out, m.value(n.operands[0], level))
		subtract(out, m.value(n.operands[0], level+1), out, nil)
	}
}

// accumulate sets out to a running sum's value on the previous level, plus its operand's on the level of the term.
// A level beyond either end adds nothing.
func (m *Machine) accumulate(out []float64, id, previous, term int) {
	n := &m.nodes[id]
	if previous >= 0 && previous < n.levels {
		copy(out, m.value(id, previous))
	} else {
		clear(out)
	}
	if term >= 0 && term < m.nodes[n.operands[0]].levels {
		add(out, out, m.value(n.operands[0], term), nil)
	}
}
