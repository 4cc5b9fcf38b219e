package filter

import (
	"math"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A quadrature approximates x^-½ on [1, κ] as Σ w / (x + s), to a relative
// error of about 1e-13. It is the midpoint rule for
//
//	x^-½ = (2/π) ∫₀^∞ dt / (t² + x)
//
// after the substitution t = sc(u), a Jacobi elliptic function whose
// complementary modulus is 1/√κ (Hale, Higham and Trefethen 2008).
type quadrature struct {
	inverseRoot kernel.Rational

	// dual is the f in A^-½ − I = Sᵀ f(I + S Sᵀ) S. By the Woodbury identity its
	// weights are −w / (1 + s).
	dual kernel.Rational
}

// quadratures has a rule for each κ = 2ᵏ that is not stiff.
var quadratures = sync.OnceValue(func() []quadrature {
	var rules []quadrature
	for kappa := 1.0; !isStiff(kappa / 4); kappa *= 2 {
		shift, weight := ellipticRule(max(kappa, 2))
		dual := make([]float64, len(weight))
		for j, w := range weight {
			dual[j] = -w / (1 + shift[j])
		}
		rules = append(rules, quadrature{kernel.NewRational(shift, weight), kernel.NewRational(shift, dual)})
	}
	return rules
})

func quadratureFor(kappa float64) *quadrature {
	_, exponent := math.Frexp(kappa)
	return &quadratures()[exponent]
}

func ellipticRule(kappa float64) (shift, weight []float64) {
	// The error of n terms is 4 exp(−2π²n / log 16κ).
	const tolerance = 1e-13
	needed := math.Log(4/tolerance) * math.Log(16*kappa) / (2 * math.Pi * math.Pi)
	n := kernel.ShiftGroup * int(math.Ceil(needed/kernel.ShiftGroup))

	complement := 1 / math.Sqrt(kappa)
	period, sc := jacobi(complement)
	shift, weight = make([]float64, n), make([]float64, n)
	for j := range n / 2 {
		// The upper half comes from sc(K−u) sc(u) = √κ, as sc loses digits near its pole.
		t := sc((float64(j) + 0.5) * period / float64(n))
		shift[j], shift[n-1-j] = t*t, kappa/(t*t)
	}
	for j, s := range shift {
		weight[j] = 2 * period / (math.Pi * float64(n)) * math.Sqrt((1+s)*(1+s/kappa))
	}
	return shift, weight
}

// jacobi returns the quarter period K and the function sc = sn/cn for a
// complementary modulus, by Gauss's transformation. Gonum has no Jacobi functions.
func jacobi(complement float64) (period float64, sc func(float64) float64) {
	a, b := []float64{1}, []float64{complement}
	for i := 0; a[i]-b[i] > 1e-15*a[i]; i++ {
		a, b = append(a, (a[i]+b[i])/2), append(b, math.Sqrt(a[i]*b[i]))
	}
	mean := a[len(a)-1]
	return math.Pi / (2 * mean), func(u float64) float64 {
		// With both means equal, c = mean × cs(u) is a cotangent and dn is 1.
		c, dn := mean/math.Tan(mean*u), 1.0
		for i := len(a) - 2; i >= 0; i-- {
			t := c * c / a[i+1]
			c, dn = c*dn, (b[i]+t)/(a[i]+t)
		}
		return 1 / c
	}
}
