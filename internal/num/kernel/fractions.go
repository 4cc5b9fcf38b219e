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

// logConstants are those of LogFractions, in the order in which its assembly reads them.
// With z = (b − a) / (b + a), ln(b/a) is a constant times z P(z²) / Q(z²), which is the Padé approximant of order 7/6.
var logConstants = struct {
	p, q       cubic
	mostSquare float64 // the largest z² for which that is good to 1e-13
	penalty    float64 // multiplies any excess of z², which lifts the fraction above 1 without a branch
}{
	p:          cubic{-5943. / 256, 19250. / 256, -15015. / 256},
	q:          cubic{-11025. / 1225, 24255. / 1225, -15015. / 1225},
	mostSquare: 0.04,
	penalty:    1e200,
}

// A cubic is x³ + c₀x² + c₁x + c₂.
type cubic [3]float64

func (c *cubic) at(x float64) float64 { return ((x+c[0])*x+c[1])*x + c[2] }

// LogFractions is Fractions for the logarithms, ln(t/a) / ln(b/a), given a positive target. Only results between 0 and 1
// are accurate. A result lies outside that range if the true fraction does, or if a and b differ by a factor over 1.5.
func LogFractions(dst, from, to []float64, target float64) {
	n := len(dst)
	if useAsm {
		logFractionsAsm(padded(dst, n), padded(from, n), padded(to, n), target, &logConstants.p[0], n)
		return
	}
	p, q := &logConstants.p, &logConstants.q
	for i, a := range from[:n] {
		part, whole := (target-a)/(target+a), (to[i]-a)/(to[i]+a)
		x, y := part*part, whole*whole
		excess := max(x, y, logConstants.mostSquare) - logConstants.mostSquare
		dst[i] = part*p.at(x)*q.at(y)/(whole*p.at(y)*q.at(x)) + logConstants.penalty*excess
	}
}

// Between returns the value that lies a fraction of the way from before to after.
// It is not valid unless the fraction is between 0 and 1, and the value is a number.
func Between(fraction, before, after float64) (value float64, isValid bool) {
	value = before + float64(fraction*(after-before))
	return value, 0 < fraction && fraction < 1 && !math.IsNaN(value)
}

// AddBetween adds to each sum a share of the value that Between gives.
// It passes over each element for which that is not valid, and appends those to others.
func AddBetween(others []int, sums []float64, share float64, fractions, before, after []float64) []int {
	n := len(sums)
	fractions, before, after = fractions[:n], before[:n], after[:n]
	for i := 0; i < n; {
		if whole := inVectors(sums[i:]); whole > 0 {
			i += addBetweenAsm(&sums[i], share, &fractions[i], &before[i], &after[i], whole)
		}
		for end := min(i+4, n); i < end; i++ { // a vector at which the assembly has stopped, or the rest
			if value, isValid := Between(fractions[i], before[i], after[i]); isValid {
				sums[i] += float64(share * value)
			} else {
				others = append(others, i)
			}
		}
	}
	return others
}
