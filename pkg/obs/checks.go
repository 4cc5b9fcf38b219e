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

// Checks configures quality control. The zero value has no checks.
type Checks struct {
	// Background rejects an observation whose innovation exceeds this multiple of √(σᵦ² + σₒ²),
	// where σᵦ is the spread of H(x) and σₒ the observation's error. Zero turns the check off.
	Background float64

	// Bayesian, unless empty, rejects an observation that is more likely a gross error than not. A gross error has
	// the prior probability GrossProbability, and is uniform within ± GrossRange σₒ.
	Bayesian                     Density
	GrossProbability, GrossRange float64

	// Buddy is like Background, for the innovation less what the neighbouring observations predict of it.
	Buddy float64

	// Variational turns on variational quality control, which weighs each observation by the probability that it
	// is good, given all others. GrossProbability and GrossRange describe its gross errors too.
	Variational bool
}

// GrossRatio returns γ of variational quality control: the density of gross errors over that of good ones at zero.
//
// Deprecated: GrossRatio is exported for the program's own use, and keeps working. Set Variational instead.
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
		return errors.New("the Bayesian and the variational check need " +
			"a probability of gross errors between 0 and 1, and a positive range")
	}
	return nil
}

// Alone applies the background check and the Bayesian check to one observation, and returns Used, Outlier or Gross.
// The innovation is y − mean H(x), and the spread and the anomalies are those of the members' H(x).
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

// AmongBuddies applies the buddy check to the first of some observations, and returns Used or Unsupported.
// It takes their innovations d and, by rows, the expected covariance C = H B Hᵀ + R of those, which it overwrites.
//
// (C⁻¹d)ᵢ / √(C⁻¹)ᵢᵢ is how many standard deviations observation i lies from what
// the others predict. The worst is dropped while it is beyond the limit, so a bad
// buddy cannot condemn a good observation. If C is not positive definite, the first is judged alone.
func (c Checks) AmongBuddies(innovations, covariance []float64) Status {
	n := len(innovations)
	alone := math.Abs(innovations[0]) / math.Sqrt(covariance[0])
	inverse := covariance
	if !invert(n, inverse) {
		if alone > c.Buddy {
			return Unsupported
		}
		return Used
	}
	for {
		worst := worstBeyond(c.Buddy, innovations, inverse)
		if worst < 0 {
			return Used
		}
		if worst == 0 {
			return Unsupported
		}
		dropFromInverse(n, inverse, worst)
	}
}

// worstBeyond returns the observation that lies farthest from what the others predict, or −1 if none is beyond the limit.
func worstBeyond(limit float64, innovations, inverse []float64) int {
	n := len(innovations)
	worst, largest := -1, limit
	for i := range n {
		residual := 0.0
		for j, d := range innovations {
			residual += inverse[i*n+j] * d
		}
		if z := math.Abs(residual) / math.Sqrt(inverse[i*n+i]); z > largest {
			worst, largest = i, z
		}
	}
	return worst
}

// dropFromInverse turns C⁻¹ into the inverse of C without observation k, which is a Schur complement.
// Row and column k become zero.
func dropFromInverse(n int, inverse []float64, k int) {
	pivot := inverse[k*n:][:n]
	for i := range n {
		if row := inverse[i*n:][:n]; i != k {
			floats.AddScaled(row, -row[k]/pivot[k], pivot)
			row[k] = 0
		}
	}
	clear(pivot)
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
