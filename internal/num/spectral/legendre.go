package spectral

import "math"

// legendre returns, for n = m … truncation, the associated Legendre functions
// of order m at μ = sin φ, and their derivatives by φ. Each has a mean square of 1.
func legendre(m, truncation int, mu float64) (p, slope []float64) {
	cos := math.Sqrt(1 - mu*mu)
	epsilon := func(n int) float64 { return math.Sqrt(float64(n*n-m*m) / float64(4*n*n-1)) }
	below, current := 0.0, 1.0
	for k := 1; k <= m; k++ {
		current *= cos * math.Sqrt(float64(2*k+1)/float64(2*k))
	}
	for n := m; n <= truncation; n++ {
		lower := 0.0
		if n > m {
			lower = epsilon(n) * below
		}
		above := (mu*current - lower) / epsilon(n+1)
		p = append(p, current)
		slope = append(slope, (float64(n+1)*lower-float64(n)*epsilon(n+1)*above)/cos)
		below, current = current, above
	}
	return p, slope
}

// Spectrum returns the share of the variance that each degree has in an
// isotropic field, given its correlation at an angle.
func Spectrum(truncation int, correlation func(angle float64) float64) []float64 {
	const steps = 4000
	shares := make([]float64, truncation+1)
	for i := range steps {
		angle := (float64(i) + 0.5) * math.Pi / steps
		p, _ := legendre(0, truncation, math.Cos(angle))
		weight := correlation(angle) * math.Sin(angle) * math.Pi / (2 * steps)
		for n := range shares {
			shares[n] += weight * math.Sqrt(float64(2*n+1)) * p[n]
		}
	}
	return shares
}
