package formula

// A Machine evaluates a program in one column after another. Each goroutine needs its own.
//
// It computes each node from the first to the last level that the request needs. Lanes and levels are independent,
// so the bits of a value do not depend on how many others are asked for with it.
type Machine struct {
	nodes     []node
	registers [][]float64 // of each node: all lanes of one level after another
	lanes     int
	plans     [][]plan // for that number of lanes, by the first level of their request
}

// NewMachine returns a machine for the program.
func (p *Program) NewMachine() *Machine {
	return &Machine{nodes: p.nodes, registers: make([][]float64, len(p.nodes))}
}

// Evaluate fills out with the result on the levels from first on, with all lanes of one level after another.
// A result at the surface is the same on every level. Evaluate allocates only for levels or lanes that are new to it.
func (m *Machine) Evaluate(out []float64, c Column, lanes, first int) {
	if len(out) == 0 {
		return
	}
	if n := &m.nodes[0]; len(m.nodes) == 1 && n.op == opInput && n.levels > 1 { // a plain field needs no plan
		c.Load(out, lanes, n.number, first)
		return
	}
	p := m.planFor(len(out), lanes, first)
	for k := range p.steps {
		s := &p.steps[k]
		values := s.values
		if values == nil {
			values = out
		}
		switch s.op {
		case opInput:
			c.Load(values, lanes, s.number, s.first)
		case opPointwise:
			s.kernel(values, s.arguments[0], s.arguments[1], s.arguments[2])
		default:
			overLevels(s.op, values, s.arguments[0], lanes)
		}
		for size := len(values); size < len(s.copies); {
			size += copy(s.copies[size:], s.copies[:size])
		}
	}
	if p.result != nil {
		copy(out, p.result)
	}
}

// planFor returns the plan for so many values from a level on.
func (m *Machine) planFor(size, lanes, first int) *plan {
	if lanes != m.lanes {
		m.lanes = lanes
		m.plans = m.plans[:0]
		for id := range m.registers {
			m.registers[id] = m.registers[id][:0]
		}
	}
	for len(m.plans) <= first {
		m.plans = append(m.plans, nil)
	}
	known := m.plans[first]
	for k := range known {
		if known[k].size == size {
			return &known[k]
		}
	}
	m.plans[first] = append(known, m.newPlan(span{first, first + size/lanes}))
	return &m.plans[first][len(known)]
}
