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
		kernel.RunningSums(out, x, lanes, false)
	case opInterfaces:
		clear(out[:lanes])
		kernel.RunningSums(out[lanes:], x, lanes, false)
	case opRcumsum:
		kernel.RunningSums(out, x, lanes, true)
	case opRinterfaces:
		clear(out[last:])
		kernel.RunningSums(out[:last], x, lanes, true)
	case opDestagger:
		for i := range out {
			out[i] = (x[i] + x[i+lanes]) / 2
		}
	case opDiff:
		kernel.Subtract(out, x[lanes:], x)
	default:
	}
}
