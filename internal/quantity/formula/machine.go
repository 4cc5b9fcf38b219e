package formula

import (
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A Machine evaluates a program in one column after another. Each goroutine needs its own.
//
// It computes each node from the first to the last level that the request needs. Lanes and levels are independent,
// so the bits of a value do not depend on how many others are asked for with it.
type Machine struct {
	nodes     []node
	registers []register // of each node
	planned   span       // the request for which the registers' spans hold
	lanes     int
}

// A span is the levels from first to end−1.
type span struct{ first, end int }

func (s span) len() int { return s.end - s.first }

// A register holds a node's values: all lanes of one level after another.
type register struct {
	span
	copies int // of a value at the surface, so that it lines up with the levels of the other operands
	lanes  int
	values []float64
}

// holdsConstant reports whether the register of a constant is already laid out for this number of lanes.
func (r *register) holdsConstant(lanes int) bool {
	return (r.len() == 1 || r.lanes == lanes) && len(r.values) >= r.len()*r.copies*lanes
}

// NewMachine returns a machine for the program.
func (p *Program) NewMachine() *Machine {
	return &Machine{nodes: p.nodes, registers: make([]register, len(p.nodes))}
}

// Evaluate fills out with the result on the levels from first on, with all lanes of one level after another.
// A result at the surface is the same on every level. Evaluate allocates only when it needs more room than ever before.
func (m *Machine) Evaluate(out []float64, c Column, lanes, first int) {
	if len(out) == 0 {
		return
	}
	request := span{first, first + len(out)/lanes}
	result := len(m.nodes) - 1
	m.plan(request)
	m.lanes = lanes
	for id := range result {
		m.fillRegister(c, id)
	}
	if r := &m.registers[result]; r.span == request {
		m.compute(out, c, result)
		return
	}
	m.fillRegister(c, result)
	copy(out, m.on(result, request))
}

// plan finds the levels of each node, from the result back to the inputs.
func (m *Machine) plan(request span) {
	result := len(m.nodes) - 1
	if levels := m.nodes[result].levels; levels > 1 && (request.first < 0 || request.end > levels) {
		panic(fmt.Sprintf("formula: levels %d to %d of a result with %d", request.first, request.end-1, levels))
	}
	if request == m.planned {
		return
	}
	m.planned = request
	for id := range m.registers {
		m.registers[id].span = span{first: m.nodes[id].levels}
		m.registers[id].copies = 1
	}
	m.require(result, request)
	for id := result; id >= 0; id-- {
		n, r := &m.nodes[id], &m.registers[id]
		switch n.op { // a running sum passes all levels from its start
		case opCumsum, opInterfaces:
			r.first = 0
		case opRcumsum, opRinterfaces:
			r.end = n.levels
		case opConstant: // is laid out once, for all requests
			r.span = span{0, n.levels}
		default:
		}
		for _, operand := range n.operands {
			m.require(operand, n.reads(r.span, m.nodes[operand].levels))
		}
	}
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

// require adds some levels to those of a node.
func (m *Machine) require(id int, s span) {
	r := &m.registers[id]
	if m.nodes[id].levels == 1 {
		r.copies = max(r.copies, s.len())
		s = span{0, 1}
	}
	r.span = span{min(r.first, s.first), max(r.end, s.end)}
}

// on returns a node's values on some of the levels that were required of it.
func (m *Machine) on(id int, s span) []float64 {
	r := &m.registers[id]
	if m.nodes[id].levels == 1 {
		return r.values[:s.len()*m.lanes]
	}
	return r.values[(s.first-r.first)*m.lanes : (s.end-r.first)*m.lanes]
}

func (m *Machine) fillRegister(c Column, id int) {
	r := &m.registers[id]
	size := r.len() * m.lanes
	if m.nodes[id].op == opConstant && r.holdsConstant(m.lanes) {
		return
	}
	r.lanes = m.lanes
	r.values = slices.Grow(r.values[:0], size*r.copies)[:size*r.copies]
	m.compute(r.values[:size], c, id)
	for size < len(r.values) {
		size += copy(r.values[size:], r.values[:size])
	}
}

// compute sets out to a node's values on its planned levels.
func (m *Machine) compute(out []float64, c Column, id int) {
	n, own := &m.nodes[id], m.registers[id].span
	var operands [3][]float64
	for place, operand := range n.operands {
		operands[place] = m.on(operand, n.reads(own, m.nodes[operand].levels))
	}
	switch n.op {
	case opConstant:
		for k, value := range n.constant[own.first:own.end] {
			kernel.Fill(out[k*m.lanes:][:m.lanes], value)
		}
	case opInput:
		c.Load(out, m.lanes, n.number, own.first)
	case opPointwise:
		n.kernel(out, operands[0], operands[1], operands[2])
	default:
		overLevels(n.op, out, operands[0], m.lanes)
	}
}
