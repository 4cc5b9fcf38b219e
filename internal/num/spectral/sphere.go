// Package spectral transforms fields on the unit sphere between spherical
// harmonics, in a triangular truncation, and a Gaussian grid.
//
// Three mirrors map the grid onto itself: the equator, λ → −λ and λ → λ + π.
// Each harmonic is even or odd under each, so the Legendre and Fourier sums are
// made on an eighth of the grid, as small matrix products with latitudes in the
// vector lanes. A Hadamard transform turns the eight symmetric parts into the
// eight octants. Grids stay in that order, since pointwise work does not mind.
package spectral

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A Sphere describes the transforms of a fixed number of fields at once. It
// does not change, so goroutines may share it.
//
// The harmonics are real, with a mean square of 1. Coefficients are stored by
// cosine or sine, then by field, then in a row of slots that has some unused.
// Their longitudes count from half a step west of the first grid point.
type Sphere struct {
	truncation, fields int
	lons, lats         int       // of an octant
	mu, weight         []float64 // from south to north; the weights add up to 2

	slots   [][2]int // the first slot of each order m and parity of n − m
	degrees []int    // of each slot in a row; −1 if it is unused
	order   []int32  // the place of each value [field][latitude][longitude] in a grid

	value, east, north basis
}

// New returns a sphere. The latitudes must be a multiple of 16, and there are twice as many longitudes.
func New(truncation, latitudes, fields int) *Sphere {
	if latitudes%(2*kernel.Lanes) != 0 || truncation >= latitudes || truncation < 1 {
		panic("spectral: the grid does not suit the truncation or the vector length")
	}
	s := &Sphere{
		truncation: truncation, fields: fields, lons: latitudes / 2, lats: latitudes / 2,
		mu: make([]float64, latitudes), weight: make([]float64, latitudes),
	}
	quad.Legendre{}.FixedLocations(s.mu, s.weight, -1, 1)
	if s.mu[0] > 0 {
		slices.Reverse(s.mu)
	}
	for m := range truncation + 1 {
		var first [2]int
		for parity := range first {
			first[parity] = len(s.degrees)
			for n := m + parity; n <= truncation; n += 2 {
				s.degrees = append(s.degrees, n)
			}
		}
		s.slots = append(s.slots, first)
	}
	s.degrees = append(s.degrees, slices.Repeat([]int{-1}, kernel.Pad(len(s.degrees))+kernel.Lanes-len(s.degrees))...)

	for field := range fields {
		for lat := range latitudes {
			for lon := range 2 * latitudes {
				s.order = append(s.order, int32(s.place(field, lat, lon)))
			}
		}
	}
	s.value, s.east, s.north = s.newBasis(itself), s.newBasis(eastward), s.newBasis(northward)
	return s
}

// The mirrors, as bits of the number of an octant or of a symmetric part.
const (
	mirrorLon = 1 << iota
	halfTurn
	mirrorLat
)

// place finds a point in a grid, which is stored as [octant][longitude][field][latitude].
func (s *Sphere) place(field, lat, lon int) int {
	octant, j := 0, lat-s.lats
	if j < 0 {
		octant, j = mirrorLat, -1-j
	}
	quadrant, i := lon/s.lons, lon%s.lons
	octant |= [4]int{0, mirrorLon | halfTurn, halfTurn, mirrorLon}[quadrant]
	if octant&mirrorLon != 0 {
		i = s.lons - 1 - i
	}
	return ((octant*s.lons+i)*s.fields+field)*s.lats + j
}

// Axes returns the grid's longitudes, from 0, and latitudes, from the south, in degrees.
func (s *Sphere) Axes() (lon, lat []float64) {
	for i := range 4 * s.lons {
		lon = append(lon, float64(i)*90/float64(s.lons))
	}
	for _, mu := range s.mu {
		lat = append(lat, math.Asin(mu)*180/math.Pi)
	}
	return lon, lat
}

// Weights returns the Gaussian weight of each latitude.
func (s *Sphere) Weights() []float64 { return slices.Clone(s.weight) }

// Areas returns each point's share of the sphere, in the plain order.
func (s *Sphere) Areas() (areas []float64) {
	total := 0.0
	for _, w := range s.weight {
		total += w
	}
	for _, w := range s.weight {
		areas = append(areas, slices.Repeat([]float64{w / total / float64(2*len(s.weight))}, 2*len(s.weight))...)
	}
	return areas
}

// NewGrid returns zero values of all fields on the grid.
func (s *Sphere) NewGrid() []float64 { return kernel.Aligned(len(s.order)) }

// NewCoefficients returns zero coefficients of all fields.
func (s *Sphere) NewCoefficients() []float64 { return kernel.Aligned(2 * s.fields * len(s.degrees)) }

// Row returns one field's row of cosine (part 0) or sine (part 1) coefficients.
func (s *Sphere) Row(coefficients []float64, part, field int) []float64 {
	return coefficients[(part*s.fields+field)*len(s.degrees):][:len(s.degrees)]
}

// ByDegree returns coefficients that depend on the field and the degree alone.
func (s *Sphere) ByDegree(f func(field, n int) float64) []float64 {
	coefficients := s.NewCoefficients()
	for i := range coefficients {
		if n := s.degrees[i%len(s.degrees)]; n >= 0 {
			coefficients[i] = f(i/len(s.degrees)%s.fields, n)
		}
	}
	return coefficients
}

// Place returns where value i of the plain order, [field][latitude][longitude], lies in a grid.
func (s *Sphere) Place(i int) int { return int(s.order[i]) }

// FromPlain fills a grid from values in the plain order.
func (s *Sphere) FromPlain(grid, plain []float64) {
	for i, at := range s.order {
		grid[at] = plain[i]
	}
}

// ToPlain is the reverse of FromPlain.
func (s *Sphere) ToPlain(plain, grid []float64) {
	for i, at := range s.order {
		plain[i] = grid[at]
	}
}
