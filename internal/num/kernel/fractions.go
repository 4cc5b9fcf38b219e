package kernel

import "math"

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

const logTerms = 8

// logConstants are those of LogFractions, in the order in which its assembly reads them.
var logConstants = struct {
	series     [logTerms]float64 // ln(b/a) / 2z = Σ z²ᵏ / (2k + 1) for z = (b − a) / (b + a), the highest power first
	mostSquare float64           // the largest z² for which the series is good to 1e-12
	penalty    float64           // multiplies any excess of z², which lifts the fraction above 1 without a branch
}{
	series:     [logTerms]float64{1. / 15, 1. / 13, 1. / 11, 1. / 9, 1. / 7, 1. / 5, 1. / 3, 1},
	mostSquare: 0.04,
	penalty:    1e200,
}

// LogFractions is Fractions for the logarithms, ln(t/a) / ln(b/a), given a positive target. Only results between 0 and 1
// are accurate. A result lies outside that range if the true fraction does, or if a and b differ by a factor over 1.5.
func LogFractions(dst, from, to []float64, target float64) {
	n := len(dst)
	if useAsm {
		logFractionsAsm(padded(dst, n), padded(from, n), padded(to, n), target, &logConstants.series[0], n)
		return
	}
	halfLog := func(z float64) (sum float64) {
		for _, c := range logConstants.series {
			sum = sum*(z*z) + c
		}
		return sum * z
	}
	for i, a := range from[:n] {
		part, whole := (target-a)/(target+a), (to[i]-a)/(to[i]+a)
		dst[i] = halfLog(part)/halfLog(whole) + logConstants.penalty*max(whole*whole-logConstants.mostSquare, 0)
	}
}

// AddBetween adds to each sum a share of the value that lies a fraction of the way from before to after.
// It passes over each element whose fraction is not between 0 and 1, or whose value is NaN, and appends those to others.
func AddBetween(others []int, sums []float64, share float64, fractions, before, after []float64) []int {
	n := len(sums)
	fractions, before, after = fractions[:n], before[:n], after[:n]
	for i := 0; i < n; {
		if whole := inVectors(sums[i:]); whole > 0 {
			i += addBetweenAsm(&sums[i], share, &fractions[i], &before[i], &after[i], whole)
		}
		for end := min(i+4, n); i < end; i++ { // a vector at which the assembly has stopped, or the rest
			value := before[i] + float64(fractions[i]*(after[i]-before[i]))
			if 0 < fractions[i] && fractions[i] < 1 && !math.IsNaN(value) {
				sums[i] += float64(share * value)
			} else {
				others = append(others, i)
			}
		}
	}
	return others
}
