package formula

import "slices"

// A Program is a formula whose names have been resolved. It does not change, so goroutines may share it.
type Program struct {
	levels int
	inputs []int
	nodes  []node // operands come before their operations, and the result is last
}

// Levels returns the number of levels of the result, which is 1 at the surface.
func (p *Program) Levels() int { return p.levels }

// Inputs lists the numbers of the inputs that the program reads, ascending.
func (p *Program) Inputs() []int { return p.inputs }

// A Column gives a program its inputs, for several lanes at once. The lanes may be members, or points.
type Column interface {
	// Load fills values with an input on the levels from first on, with all lanes of one level after another.
	Load(values []float64, lanes, input, first int)
}

// Constant returns the result on each level if the program reads no input, and otherwise nil.
func (p *Program) Constant() []float64 { return p.nodes[len(p.nodes)-1].constant }

// OfInput returns the program whose result is one of the inputs.
func OfInput(input, levels int) *Program {
	return newProgram([]node{{op: opInput, number: input, levels: levels}}, 0)
}

// An operation is the kind of a node.
type operation uint8

const (
	opConstant  operation = iota
	opInput               // number is the input
	opPointwise           // kernel combines the operands' values on one level
	opLevel               // number is the level
	opSum
	opCumsum
	opRcumsum
	opInterfaces
	opRinterfaces
	opDestagger
	opDiff
)

// A node is one value of a program, on all its levels.
type node struct {
	op       operation
	levels   int
	number   int
	constant []float64
	kernel   laneKernel
	cost     int   // of one value, in additions
	operands []int // nodes
}

// newProgram returns the program that computes one of the nodes. It leaves out the nodes that are not needed.
func newProgram(nodes []node, result int) *Program {
	needed := make([]bool, result+1)
	needed[result] = true
	for i := result; i >= 0; i-- {
		for _, operand := range nodes[i].operands {
			needed[operand] = needed[operand] || needed[i]
		}
	}
	p := &Program{levels: nodes[result].levels}
	renumbered := make([]int, result+1)
	for i, n := range nodes[:result+1] {
		if !needed[i] {
			continue
		}
		renumbered[i] = len(p.nodes)
		n.operands = slices.Clone(n.operands)
		for place, operand := range n.operands {
			n.operands[place] = renumbered[operand]
		}
		p.nodes = append(p.nodes, n)
		if n.op == opInput {
			p.inputs = append(p.inputs, n.number)
		}
	}
	slices.Sort(p.inputs)
	p.inputs = slices.Compact(p.inputs)
	return p
}
