package spectral

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// harmonic is Re((a·x)ⁿ) for a complex a with a·a = 0, which is a harmonic of
// degree n with every order in it. It returns the value and the gradient.
func harmonic(n int, lon, lat float64) (value, east, north float64) {
	a := [3]complex128{0.6, complex(0.64, 0.6), complex(0.48, -0.8)}
	along := func(x, y, z float64) complex128 { return a[0]*complex(x, 0) + a[1]*complex(y, 0) + a[2]*complex(z, 0) }
	sinLon, cosLon := math.Sincos(lon * math.Pi / 180)
	sinLat, cosLat := math.Sincos(lat * math.Pi / 180)
	z, slope := along(cosLat*cosLon, cosLat*sinLon, sinLat), complex(float64(n), 0)
	for range n - 1 {
		slope *= z
	}
	eastward, northward := along(-sinLon, cosLon, 0), along(-sinLat*cosLon, -sinLat*sinLon, cosLat)
	return real(slope*z) / float64(n), real(slope * eastward), real(slope * northward)
}

func TestTransformsOfKnownHarmonics(t *testing.T) {
	for _, size := range [][2]int{{21, 32}, {31, 48}, {10, 16}} {
		degrees := []int{1, 6, size[0]}
		s := New(size[0], size[1], len(degrees))
		lons, lats := s.Axes()
		var value, east, north, laplacian []float64
		for _, n := range degrees {
			for _, lat := range lats {
				for _, lon := range lons {
					v, e, no := harmonic(n, lon, lat)
					value = append(value, v)
					east = append(east, e)
					north = append(north, no)
					laplacian = append(laplacian, float64(n*(n+1))*v)
				}
			}
		}
		testenv.EachKernel(t, func(family kernel.Family) {
			check := func(what string, grid, want []float64) {
				got := make([]float64, len(want))
				if s.ToPlain(got, grid); !floats.EqualApprox(got, want, 1e-10) {
					t.Errorf("T%d, %s: the %s is off by %g", size[0], family, what, floats.Distance(got, want, math.Inf(1)))
				}
			}
			tr, c, a, b := s.NewTransform(), s.NewCoefficients(), s.NewGrid(), s.NewGrid()
			s.FromPlain(a, value)
			tr.Analyze(c, a)
			tr.Synthesize(a, c)
			check("value", a, value)
			tr.Gradient(a, b, c)
			check("eastward gradient", a, east)
			check("northward gradient", b, north)
			tr.Convergence(c, a, b)
			tr.Synthesize(a, c)
			check("convergence of the gradient", a, laplacian)
		})
	}
}

func TestSpectrumOfAPolynomial(t *testing.T) {
	// cos² = P₀/3 + 2 P₂/3
	got := Spectrum(3, func(angle float64) float64 { return math.Pow(math.Cos(angle), 2) })
	if want := []float64{1. / 3, 0, 2. / 3, 0}; !floats.EqualApprox(got, want, 1e-6) {
		t.Errorf("got %v, want %v", got, want)
	}
}
