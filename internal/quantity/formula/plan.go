package formula

import (
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A span is the levels from first to end−1.
type span struct{ first, end int }

func (s span) len() int { return s.end - s.first }

// A plan is the steps that give the result on one span of levels.
type plan struct {
	size   int // of the result
	steps  []step
	result []float64 // nil if the last step gives just the levels that are asked for
}

// A step computes one node on the levels that are needed of it.
type step struct {
	op     operation
	number int
	kernel laneKernel

	first     int
	arguments [3][]float64
	values    []float64 // nil if they go straight to the caller
	copies    []float64 // the values, repeated for each level of the operands that they meet; nil unless at the surface
}

// A need is the levels of a node that a request depends on.
type need struct {
	span
	copies int // of a value at the surface
}

// needsOf finds the need of each node, from the result back to the inputs.
func needsOf(nodes []node, request span) []need {
	result := len(nodes) - 1
	if levels := nodes[result].levels; levels > 1 && request.end > levels {
		panic(fmt.Sprintf("formula: levels %d to %d of a result with %d", request.first, request.end-1, levels))
	}
	needs := make([]need, len(nodes))
	for id, n := range nodes {
		needs[id] = need{span: span{first: n.levels}, copies: 1}
	}
	require := func(id int, s span) {
		own := &needs[id]
		if nodes[id].levels == 1 {
			own.copies = max(own.copies, s.len())
			s = span{0, 1}
		}
		own.span = span{min(own.first, s.first), max(own.end, s.end)}
	}
	require(result, request)
	for id, n := range slices.Backward(nodes) {
		own := &needs[id]
		switch n.op { // a running sum passes all levels from its start
		case opCumsum, opInterfaces:
			own.first = 0
		case opRcumsum, opRinterfaces:
			own.end = n.levels
		case opConstant: // is laid out once, for all plans
			own.span = span{0, n.levels}
		default:
		}
		for _, operand := range n.operands {
			require(operand, n.reads(own.span, nodes[operand].levels))
		}
	}
	return needs
}

// reads returns the levels of an operand that a node needs, in order to have some levels of its own.
func (n *node) reads(own span, operandLevels int) span {
	switch n.op {
	case opLevel:
		return span{n.number, n.number + 1}
	case opSum:
		return span{0, operandLevels}
	case opInterfaces:
		return span{0, max(own.end-1, 1)}
	case opRinterfaces:
		return span{min(own.first, operandLevels-1), operandLevels}
	case opDestagger, opDiff:
		return span{own.first, own.end + 1}
	default:
		return own
	}
}

func (m *Machine) newPlan(request span) plan {
	needs := needsOf(m.nodes, request)
	on := func(id int, s span) []float64 {
		if m.nodes[id].levels == 1 {
			return m.registers[id][:s.len()*m.lanes]
		}
		return m.registers[id][(s.first-needs[id].first)*m.lanes : (s.end-needs[id].first)*m.lanes]
	}
	p := plan{size: request.len() * m.lanes}
	result := len(m.nodes) - 1
	for id, n := range m.nodes {
		own := needs[id]
		if n.op == opConstant {
			m.layOutConstant(id, own.len()*own.copies)
			continue
		}
		s := step{op: n.op, number: n.number, kernel: n.kernel, first: own.first}
		for place, operand := range n.operands {
			s.arguments[place] = on(operand, n.reads(own.span, m.nodes[operand].levels))
		}
		if id == result && own.span == request {
			p.steps = append(p.steps, s)
			return p
		}
		register := m.room(id, own.len()*own.copies)
		s.values = register[:own.len()*m.lanes]
		if own.copies > 1 {
			s.copies = register
		}
		p.steps = append(p.steps, s)
	}
	p.result = on(result, request)
	return p
}

// room returns a node's register with so many levels. If the register moves, earlier plans keep to the old one.
func (m *Machine) room(id, levels int) []float64 {
	size := levels * m.lanes
	if size > cap(m.registers[id]) {
		m.registers[id] = make([]float64, max(size, 2*cap(m.registers[id])))
	}
	m.registers[id] = m.registers[id][:size]
	return m.registers[id]
}

// layOutConstant fills the register of a constant for at least so many levels.
func (m *Machine) layOutConstant(id, levels int) {
	if len(m.registers[id]) >= levels*m.lanes {
		return
	}
	constant, register := m.nodes[id].constant, m.room(id, levels)
	for level := range levels {
		kernel.Fill(register[level*m.lanes:][:m.lanes], constant[level%len(constant)])
	}
}
