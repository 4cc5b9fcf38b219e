package formula

import "math/bits"

// costOf returns roughly how many additions an operator or a pointwise function is worth.
func costOf(name string) int {
	switch name {
	case negation, "+", "-", "*", "/":
		return 1
	case "<", "<=", ">", ">=", "==", "!=", "abs", "floor", "sqrt", "min", "max", "clip", "where", "missing":
		return 10
	}
	return 100
}

// Grain returns how many levels are best evaluated together, where only some of them may be needed.
// Those levels take about as long as the work that each call of Evaluate must do anew.
func (p *Program) Grain() int {
	const (
		fetchCost  = 16 // of waiting for an input
		lineLevels = 8  // that one fetch brings
	)
	perCall, perLevel := 0, 0
	isWhole := make([]bool, len(p.nodes)) // the node's levels do not depend much on those that are asked for
	for id := len(p.nodes) - 1; id >= 0; id-- {
		n := &p.nodes[id]
		if n.op == opConstant {
			continue
		}
		isWhole[id] = isWhole[id] || n.levels == 1 || n.op.isRunningSum()
		for _, operand := range n.operands {
			isWhole[operand] = isWhole[operand] || isWhole[id]
		}
		if n.op == opInput {
			perCall += fetchCost
		}
		if isWhole[id] {
			perCall += n.levels * max(n.cost, 1)
		} else {
			perLevel += max(n.cost, 1)
		}
	}
	levels := max(perCall/max(perLevel, 1), 1)
	if 2*levels >= p.levels {
		return p.levels
	}
	return min(1<<(bits.Len(uint(levels))-1), lineLevels) // a power of two suits the kernels
}

func (op operation) isRunningSum() bool {
	return op == opCumsum || op == opRcumsum || op == opInterfaces || op == opRinterfaces
}
