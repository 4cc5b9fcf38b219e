package qg3

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// waves are the spherical harmonics as a covariance.Basis, with a band for each degree.
type waves struct{ *Model }

func (w waves) Bands() (bands []int) {
	degrees := w.sphere.ByDegree(func(_, n int) float64 { return float64(n + 1) })
	for _, n := range slices.Concat(w.sphere.Row(degrees, 0, 0), w.sphere.Row(degrees, 1, 0)) {
		bands = append(bands, int(n)-1)
	}
	return bands
}

func (w waves) Weights() []float64 { return w.sphere.Areas() }

func (w waves) Analyze(coefficients, state []float64) {
	s := w.steppers.Get().(*stepper)
	defer w.steppers.Put(s)
	s.analyze(state)
	for k := range 2 * levels {
		coefficients = coefficients[copy(coefficients, s.Row(s.psi, k%2, k/2)):]
	}
}

func (w waves) Synthesize(state, coefficients []float64) {
	s := w.steppers.Get().(*stepper)
	defer w.steppers.Put(s)
	for k := range 2 * levels {
		coefficients = coefficients[copy(s.Row(s.psi, k%2, k/2), coefficients):]
	}
	s.Synthesize(s.flux, s.psi)
	s.ToPlain(state, s.flux)
}

// Spectral implements model.Spectral, with the covariance of Perturb.
func (m *Model) Spectral() *covariance.Spectral {
	var vertical [][]float64
	for n, share := range m.shares {
		perWave := perMetre * perMetre * share / float64(2*n+1)
		vertical = append(vertical, floats.ScaleTo(make([]float64, levels*levels), perWave, guessCovariance))
	}
	s, _ := covariance.NewSpectral(waves{m}, levels, vertical) // it is valid
	return s
}

// Cells implements model.Spectral, at the nearest grid point. Round a circle of latitude or a
// meridian ψ is a trigonometric polynomial, so the points of those give the winds exactly.
func (m *Model) Cells(o *obs.Observation) (cells []obs.Cell) {
	const degree = math.Pi / 180
	lon, lat := m.sphere.Axes()
	level, _ := slices.BinarySearch(pressures[:], o.Level)
	i, j := int(math.Round(o.Lon*longitudes/360)+longitudes)%longitudes, floats.NearestIdx(lat, o.Lat)
	var (
		angles []float64
		own    int
		scale  float64
	)
	add := func(i, j int, angle float64) {
		cells = append(cells, obs.Cell{Level: level, Point: j*longitudes + i%longitudes})
		angles = append(angles, angle*degree)
	}
	switch o.Variable {
	case "thickness":
		point := j*longitudes + i
		return []obs.Cell{{Level: level - 1, Point: point, Weight: 1}, {Level: level, Point: point, Weight: -1}}
	case "u":
		own, scale = 2*j, -1./radius
		for j, phi := range lat {
			add(i, j, phi)
			add(i+longitudes/2, j, 180-phi)
		}
	case "v":
		own, scale = i, 1/(radius*math.Cos(lat[j]*degree))
		for i, lambda := range lon {
			add(i, j, lambda)
		}
	default:
		return nil
	}
	for k, weight := range slopeWeights(angles, own) {
		cells[k].Weight = scale * weight
	}
	return cells
}

// slopeWeights gives the derivative at one of an even number of angles, by the barycentric formula.
func slopeWeights(angles []float64, own int) []float64 {
	product := func(i int) float64 {
		p := 1.0
		for k, angle := range angles {
			if k != i {
				p *= math.Sin((angles[i] - angle) / 2)
			}
		}
		return p
	}
	weights, ownProduct := make([]float64, len(angles)), product(own)
	for k, angle := range angles {
		if k != own {
			weights[k] = ownProduct / product(k) / (2 * math.Tan((angles[own]-angle)/2))
			weights[own] -= weights[k]
		}
	}
	return weights
}
