package qg3

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/spectral"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
)

// perMetre is g/f at 45°, which turns a height into a streamfunction.
const perMetre = 9.81 / (omega * math.Sqrt2)

// guessCovariance is that of the first guess's heights between the levels, in
// m²: equation 4 of Houtekamer and Mitchell.
var guessCovariance = []float64{390, 80, 20, 80, 120, 20, 20, 20, 50}

// guessCorrelation is their equation 5, for an angle in radians.
func guessCorrelation(angle float64) float64 {
	const c, alpha, widening = 11.5, 0.2, 3
	autoregressive := func(x float64) float64 { return (1 + x + x*x/3) * math.Exp(-x) }
	return (autoregressive(c*angle) + alpha*autoregressive(c*angle/widening)) / (1 + alpha)
}

// experiment holds the constants of the twin experiment.
type experiment struct {
	shares    []float64 // of each degree in the variance
	amplitude []float64 // of each coefficient of a field of unit variance
	vertical  mat.Cholesky
	networks  [2]*network // at 00 and 12 UTC
}

func newExperiment(m *Model) experiment {
	e := experiment{networks: newNetworks(m)}
	// Degrees 1 to 21 hold 94.2% of the variance. They are scaled to hold it all.
	shares := spectral.Spectrum(truncation, guessCorrelation)
	shares[0] = 0
	total := floats.SumCompensated(shares)
	for _, share := range shares {
		e.shares = append(e.shares, share/total)
	}
	e.amplitude = m.sphere.ByDegree(func(_, n int) float64 { return math.Sqrt(shares[n] / total / float64(2*n+1)) })
	e.vertical.Factorize(mat.NewSymDense(levels, guessCovariance))
	return e
}

// Covariance implements model.Twin. Its correlation is the truncated one.
func (m *Model) Covariance() *covariance.Separable {
	vertical := slices.Clone(guessCovariance)
	floats.Scale(perMetre*perMetre, vertical)
	return &covariance.Separable{
		Vertical: map[string][]float64{"psi": vertical},
		Terms:    terms,
		Correlation: func(chord float64) (sum float64) {
			// Legendre's polynomials of the angle's cosine, by their recurrence.
			cos := 1 - chord*chord/(2*radius*radius)
			below, p := 0.0, 1.0
			for n, share := range m.shares {
				sum += share * p
				below, p = p, (float64(2*n+1)*cos*p-float64(n)*below)/float64(n+1)
			}
			return sum
		},
	}
}

// Perturb implements model.Twin, with a separable, isotropic covariance.
func (m *Model) Perturb(state []float64, random *rand.Rand) {
	s := m.steppers.Get().(*stepper)
	defer m.steppers.Put(s)
	for i, a := range m.amplitude {
		s.work[i] = a * random.NormFloat64()
	}
	s.Synthesize(s.flux, s.work)
	for level := range levels {
		for k := range level + 1 {
			factor := perMetre * m.vertical.RawU().At(k, level)
			for i := range points {
				state[level*points+i] += factor * s.flux[s.Place(k*points+i)]
			}
		}
	}
}
