package formula

import "github.com/enkf-mpi/enkf-mpi/internal/num/kernel"

// overLevels makes an operation that combines levels. The operand x has the levels that node.reads gives.
// In both x and out, the same lane of the next level lies so many lanes further on.
func overLevels(op operation, out, x []float64, lanes int) {
	last := len(out) - lanes
	switch op {
	case opLevel:
		copy(out, x)
	case opSum:
		clear(out)
		for ; len(x) > 0; x = x[lanes:] {
			kernel.Add(out, out, x)
		}
	case opCumsum:
		accumulate(out, x, lanes, 0, lanes)
	case opInterfaces:
		clear(out[:lanes])
		accumulate(out[lanes:], x, lanes, 0, lanes)
	case opRcumsum:
		accumulate(out, x, lanes, last, -lanes)
	case opRinterfaces:
		clear(out[last:])
		accumulate(out[:last], x, lanes, last-lanes, -lanes)
	case opDestagger:
		for i := range out {
			out[i] = (x[i] + x[i+lanes]) / 2
		}
	case opDiff:
		kernel.Subtract(out, x[lanes:], x)
	default:
	}
}

// accumulate sets sums to the running sums of the terms. It goes from the level at start in steps of a whole level.
func accumulate(sums, terms []float64, lanes, start, step int) {
	if len(sums) == 0 {
		return
	}
	copy(sums[start:][:lanes], terms[start:])
	for i := start + step; 0 <= i && i < len(sums); i += step {
		if lanes == 1 {
			sums[i] = sums[i-step] + terms[i]
		} else {
			kernel.Add(sums[i:i+lanes], sums[i-step:], terms[i:])
		}
	}
}
