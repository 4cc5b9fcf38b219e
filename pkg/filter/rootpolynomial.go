package filter

import "math"

// A rootPolynomial gives (1 + e)^-½ to a relative error of 1e-5, for |e| up to its reach.
type rootPolynomial struct {
	reach        float64
	coefficients []float64 // of 1, e, e² and so on. The degree is a multiple of three.
}

var rootPolynomials = [...]rootPolynomial{
	newRootPolynomial(3, 0.12), newRootPolynomial(6, 0.40), newRootPolynomial(9, 0.60), newRootPolynomial(12, 0.73),
}

// rootPolynomialFor returns the shortest that reaches from the middle of two bounds to both, or else nil.
func rootPolynomialFor(least, most float64) *rootPolynomial {
	for k := range rootPolynomials {
		if most-least <= rootPolynomials[k].reach*(most+least) {
			return &rootPolynomials[k]
		}
	}
	return nil
}

// newRootPolynomial interpolates at the Chebyshev points, in Newton's form, and multiplies that out.
func newRootPolynomial(degree int, reach float64) rootPolynomial {
	points, c := make([]float64, degree+1), make([]float64, degree+1)
	for k := range points {
		points[k] = reach * math.Cos(math.Pi*(float64(k)+0.5)/float64(degree+1))
		c[k] = 1 / math.Sqrt(1+points[k])
	}
	for order := 1; order <= degree; order++ {
		for k := degree; k >= order; k-- {
			c[k] = (c[k] - c[k-1]) / (points[k] - points[k-order])
		}
	}
	for point := degree - 1; point >= 0; point-- {
		for k := point; k < degree; k++ {
			c[k] -= points[point] * c[k+1]
		}
	}
	return rootPolynomial{reach: reach, coefficients: c}
}
