package obs

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
)

// A Density is what the Bayesian check takes the forecast's distribution to be.
type Density string

// The densities.
const (
	FromVariance Density = "variance" // a Gaussian with the ensemble's mean and variance
	FromEnsemble Density = "ensemble" // the members themselves: equation 13 of Lorenc (2002)
)

// Checks are the tests that an observation must pass. The zero value has none.
type Checks struct {
	// Background is the largest innovation, in standard deviations of what the
	// spread and the error together let one expect.
	Background float64

	// Bayesian rejects what is more likely a gross error than not. Before the
	// check that has GrossProbability, and is uniform within ± GrossRange errors.
	Bayesian                     Density
	GrossProbability, GrossRange float64

	// Buddy is like Background, for the innovation less what the neighbours predict of it.
	Buddy float64

	// Variational has a variational analysis weigh each observation by the probability that it
	// is good, given all others. Its gross errors are those of Bayesian.
	Variational bool
}

// GrossRatio returns the density of gross errors over that of good ones at zero.
func (c Checks) GrossRatio() float64 {
	return c.GrossProbability / (2 * c.GrossRange) / ((1 - c.GrossProbability) * gaussian(0, 1))
}

// Validate reports what is wrong with c.
func (c Checks) Validate() error {
	switch {
	case !(c.Background >= 0 && c.Buddy >= 0):
		return errors.New("the limits of the checks cannot be negative")
	case c.Bayesian == "" && !c.Variational:
	case c.Bayesian != "" && c.Bayesian != FromVariance && c.Bayesian != FromEnsemble:
		return errors.New(`the Bayesian check takes "variance" or "ensemble"`)
	case !(0 < c.GrossProbability && c.GrossProbability < 1 && c.GrossRange > 0):
		return errors.New("the Bayesian and the variational check need a probability of gross errors between 0 and 1, and a positive range")
	}
	return nil
}

// Alone returns Used, or why an observation fails the checks that need no
// neighbours. It takes the innovation of the mean, and the spread and the anomalies of H(x).
func (c Checks) Alone(innovation, errorStd, spread float64, anomalies []float64) Status {
	total := math.Sqrt(spread*spread + errorStd*errorStd)
	if c.Background > 0 && math.Abs(innovation) > c.Background*total {
		return Outlier
	}
	likelihood := 0.0
	switch c.Bayesian {
	case FromVariance:
		likelihood = gaussian(innovation, total)
	case FromEnsemble:
		for _, y := range anomalies {
			likelihood += gaussian(innovation-y, errorStd) / float64(len(anomalies))
		}
	default:
		return Used
	}
	if likelihood*(1-c.GrossProbability) < c.GrossProbability/(2*c.GrossRange*errorStd) {
		return Gross
	}
	return Used
}

func gaussian(x, std float64) float64 {
	return math.Exp(-x*x/(2*std*std)) / (std * math.Sqrt(2*math.Pi))
}

// AmongBuddies returns Used or Unsupported for the first of some observations,
// given their innovations d and, by rows, the covariance C expected of those, which it overwrites.
//
// (C⁻¹d)ᵢ / √(C⁻¹)ᵢᵢ is how many standard deviations observation i lies from what
// the others predict. The worst is dropped while it is beyond the limit, so a bad
// buddy cannot condemn a good observation. If C is not positive definite, the first is judged alone.
func (c Checks) AmongBuddies(innovations, covariance []float64) Status {
	n, alone := len(innovations), math.Abs(innovations[0])/math.Sqrt(covariance[0])
	verdict, inverse := map[bool]Status{true: Unsupported, false: Used}, covariance
	if !invert(n, inverse) {
		return verdict[alone > c.Buddy]
	}
	for {
		worst, largest := -1, c.Buddy
		for i := range n {
			residual := 0.0
			for j, d := range innovations {
				residual += inverse[i*n+j] * d
			}
			if z := math.Abs(residual) / math.Sqrt(inverse[i*n+i]); z > largest {
				worst, largest = i, z
			}
		}
		if worst <= 0 {
			return verdict[worst == 0]
		}
		// Without it, the inverse is the Schur complement.
		pivot := inverse[worst*n:][:n]
		for i := range n {
			if row := inverse[i*n:][:n]; i != worst {
				floats.AddScaled(row, -row[worst]/pivot[worst], pivot)
				row[worst] = 0
			}
		}
		clear(pivot)
	}
}

// invert replaces a symmetric matrix by its inverse, if it is positive definite.
func invert(n int, a []float64) bool {
	var lapack gonum.Implementation
	if !lapack.Dpotf2(blas.Upper, n, a, n) || !lapack.Dpotri(blas.Upper, n, a, n) {
		return false
	}
	for i := range n {
		for j := range i {
			a[i*n+j] = a[j*n+i]
		}
	}
	return true
}
