package formula

// costOf returns roughly how many additions an operator or a pointwise function is worth.
func costOf(name string) int {
	switch name {
	case negation, "+", "-", "*", "/":
		return 1
	case "<", "<=", ">", ">=", "==", "!=", "abs", "floor", "sqrt", "log", "min", "max", "clip", "where", "missing":
		return 10
	}
	return 100
}

// PrefersWholeColumns reports whether all levels take less than about three times as long as a single one.
// That is so when each call of Evaluate must do most of the work anew, as it must for a running sum.
func (p *Program) PrefersWholeColumns() bool {
	const fetchCost = 16 // of waiting for an input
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
	return 2*perCall >= p.levels*max(perLevel, 1)
}

func (op operation) isRunningSum() bool {
	return op == opCumsum || op == opRcumsum || op == opInterfaces || op == opRinterfaces
}
