package formula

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
			add(out, out, x, nil)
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
		subtract(out, x[lanes:], x, nil)
	default:
	}
}

// accumulate sets sums to the running sums of the terms. It goes from the level at start in steps of a whole level,
// and takes four lanes at a time while it can, since each sum waits for the one before.
func accumulate(sums, terms []float64, lanes, start, step int) {
	lane := 0
	for ; lane+4 <= lanes; lane += 4 {
		var a, b, c, d float64
		for i := start + lane; 0 <= i && i < len(sums); i += step {
			term, sum := (*[4]float64)(terms[i:i+4]), (*[4]float64)(sums[i:i+4])
			a, b, c, d = a+term[0], b+term[1], c+term[2], d+term[3]
			sum[0], sum[1], sum[2], sum[3] = a, b, c, d
		}
	}
	for ; lane < lanes; lane++ {
		sum := 0.0
		for i := start + lane; 0 <= i && i < len(sums); i += step {
			sum += terms[i]
			sums[i] = sum
		}
	}
}
