package formula

// A Sweeper evaluates a program on all levels of one lane at once. It gives the bits of a Machine,
// which takes many times as long for that. Each goroutine needs its own.
type Sweeper struct {
	nodes  []node
	values [][]float64  // of each node, on its levels
	spread [3][]float64 // room for operands at the surface, on every level
}

// A Lane gives a Sweeper its inputs.
type Lane interface {
	// LoadLevels sets the values of an input on all its levels.
	LoadLevels(values []float64, input int)
}

// NewSweeper returns a Sweeper of the program.
func (p *Program) NewSweeper() *Sweeper {
	s := &Sweeper{nodes: p.nodes, values: make([][]float64, len(p.nodes))}
	for id, n := range p.nodes {
		s.values[id] = make([]float64, n.levels)
		copy(s.values[id], n.constant)
	}
	return s
}

// Sweep returns the result on each level, until the next call.
func (s *Sweeper) Sweep(lane Lane) []float64 {
	for id := range s.nodes {
		switch n := &s.nodes[id]; n.op {
		case opConstant:
		case opInput:
			lane.LoadLevels(s.values[id], n.number)
		case opPointwise:
			s.combine(s.values[id], n)
		default:
			overLevels(s.values[id], n, s.values[n.operands[0]])
		}
	}
	return s.values[len(s.nodes)-1]
}

func (s *Sweeper) combine(out []float64, n *node) {
	var operands [3][]float64
	for place, id := range n.operands {
		operands[place] = s.values[id]
		if len(operands[place]) < len(out) {
			s.spread[place] = s.spread[place][:0]
			for range out {
				s.spread[place] = append(s.spread[place], s.values[id][0])
			}
			operands[place] = s.spread[place]
		}
	}
	n.kernel(out, operands[0], operands[1], operands[2])
}

// overLevels makes an operation that combines the levels of its operand x.
func overLevels(out []float64, n *node, x []float64) {
	sum := 0.0
	switch n.op {
	case opLevel:
		out[0] = x[min(n.number, len(x)-1)]
	case opSum:
		for _, term := range x {
			sum += term
		}
		out[0] = sum
	case opCumsum, opInterfaces: // of which the second starts with a zero
		for k, term := range x {
			sum += term
			out[k+len(out)-len(x)] = sum
		}
	case opRcumsum, opRinterfaces: // of which the second ends with a zero
		for k := len(x) - 1; k >= 0; k-- {
			sum += x[k]
			out[k] = sum
		}
	case opDestagger:
		for k := range out {
			out[k] = (x[k] + x[k+1]) / 2
		}
	case opDiff:
		subtract(out, x[1:], x, nil)
	default:
	}
}
