package filter

import "math"

// rootReaches[k] is the largest |e| for which a polynomial of degree 3 (k + 1) gives (1 + e)^-½ to 1e-5.
var rootReaches = [...]float64{0.10, 0.38, 0.58, 0.71}

const mostRootDegree = 3 * len(rootReaches)

// A rootPolynomial approximates x^-½ between two bounds, in powers of e = x / middle − 1.
type rootPolynomial struct {
	middle       float64
	degree       int
	coefficients [mostRootDegree + 1]float64
}

// hasRootPolynomial reports whether two bounds are near enough to each other for newRootPolynomial.
func hasRootPolynomial(least, most float64) bool {
	return most-least <= rootReaches[len(rootReaches)-1]*(most+least)
}

// newRootPolynomial interpolates at the Chebyshev points that include both bounds. So it is exact at the lower bound,
// where the eigenvalues lie of all directions that no observation sees.
func newRootPolynomial(least, most float64) rootPolynomial {
	most = max(most, 1.002*least) // keeps the points apart
	p := rootPolynomial{middle: (least + most) / 2, degree: 3}
	reach := (most - least) / (most + least)
	for p.degree < mostRootDegree && reach > rootReaches[p.degree/3-1] {
		p.degree += 3
	}
	var points [mostRootDegree + 1]float64
	c := p.coefficients[:p.degree+1]
	for k := range c {
		points[k] = reach * math.Cos(math.Pi*float64(k)/float64(p.degree))
		c[k] = 1 / math.Sqrt(p.middle*(1+points[k]))
	}
	for order := 1; order <= p.degree; order++ { // Newton's divided differences
		for k := p.degree; k >= order; k-- {
			c[k] = (c[k] - c[k-1]) / (points[k] - points[k-order])
		}
	}
	for point := p.degree - 1; point >= 0; point-- { // multiplied out
		for k := point; k < p.degree; k++ {
			c[k] -= points[point] * c[k+1]
		}
	}
	return p
}
