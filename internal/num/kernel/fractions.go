package kernel

// Fractions sets each element of dst to how far a target lies from one position to another, (t − a) / (b − a).
func Fractions(dst, from, to []float64, target float64) {
	n := len(dst)
	if useAsm {
		fractionsAsm(padded(dst, n), padded(from, n), padded(to, n), target, n)
		return
	}
	for i, a := range from[:n] {
		dst[i] = (target - a) / (to[i] - a)
	}
}

// logSeries is ln(b/a) / 2z = Σ z²ᵏ / (2k + 1) for z = (b − a) / (b + a), with the highest power first.
// It is followed by the largest z² for which that is good to 1e-12, and by a penalty for any excess.
var logSeries = [...]float64{1. / 15, 1. / 13, 1. / 11, 1. / 9, 1. / 7, 1. / 5, 1. / 3, 1, 0.04, 1e200}

const logTerms = 8

// LogFractions is Fractions for the logarithms, ln(t/a) / ln(b/a), given a positive target. Where a fraction is not between
// 0 and 1, it is only sure to give one that is not either. So it does for positions in a ratio over 1.5.
func LogFractions(dst, from, to []float64, target float64) {
	n := len(dst)
	if useAsm {
		logFractionsAsm(padded(dst, n), padded(from, n), padded(to, n), target, &logSeries[0], n)
		return
	}
	halfLog := func(z float64) (sum float64) {
		for _, c := range logSeries[:logTerms] {
			sum = sum*(z*z) + c
		}
		return sum * z
	}
	for i, a := range from[:n] {
		part, whole := (target-a)/(target+a), (to[i]-a)/(to[i]+a)
		dst[i] = halfLog(part)/halfLog(whole) + logSeries[logTerms+1]*max(whole*whole-logSeries[logTerms], 0)
	}
}
