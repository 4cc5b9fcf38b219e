package forward

import "math"

// A mantissa between 1 and 2 lies in one of logSteps equal steps.
const (
	logStepBits = 7
	logSteps    = 1 << logStepBits
)

// logTable has the reciprocal and the logarithm of the middle of each step.
var logTable = func() (table [logSteps]struct{ reciprocal, log float64 }) {
	for k := range table {
		middle := 1 + (float64(k)+0.5)/logSteps
		table[k].reciprocal, table[k].log = 1/middle, math.Log(middle)
	}
	return table
}()

// takeLogs sets the logarithms of positive numbers, to within 1e-12. It is several times as fast as math.Log:
//
//	ln(2ᵉ m) = e ln 2 + ln c + ln(1 + r),  r = m/c − 1,  with c from the table.
func takeLogs(logs, numbers []float64) {
	const mantissaBits, bias = 52, 1023
	for i, x := range numbers[:len(logs)] {
		bits := math.Float64bits(x)
		exponent := float64(int64(bits>>mantissaBits) - bias)
		mantissa := math.Float64frombits(bits&(1<<mantissaBits-1) | bias<<mantissaBits)
		step := &logTable[bits>>(mantissaBits-logStepBits)%logSteps]
		r := mantissa*step.reciprocal - 1
		logs[i] = exponent*math.Ln2 + step.log + r*(1-r*(1./2-r*(1./3-r*(1./4))))
	}
}
