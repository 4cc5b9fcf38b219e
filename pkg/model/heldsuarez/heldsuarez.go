package heldsuarez

import (
	"fmt"
	"math"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/num/spectral"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const (
	radius = grid.EarthRadius
	omega  = 7.292e-5

	kappa       = 2. / 7
	capacity    = 1004
	gasConstant = kappa * capacity

	refPressure    = 1e5
	refTemperature = 300 // about which the gravity waves are implicit

	hour = 3600
	day  = 24 * hour
)

// The paper's resolution.
const (
	PaperTruncation = 31
	PaperLevels     = 15
)

// The fields of a state, in order.
const (
	eastWind = iota
	northWind
	temperature
	pressure
)

// A Model is the model and its twin experiment.
type Model struct {
	truncation, levels, points int

	volume, surface *spectral.Sphere
	grid            *grid.Grid
	longestStep     float64
	vertical
	physics
	experiment
	steppers sync.Pool
}

// New returns the model with a triangular truncation and a number of levels.
func New(truncation, levels int) (*Model, error) {
	if truncation < 10 || truncation > 170 || levels < 3 || levels > 60 {
		return nil, fmt.Errorf("held-suarez takes a truncation from 10 to 170, and from 3 to 60 levels")
	}
	latitudes := (3*truncation + 1 + 31) / 32 * 16
	m := &Model{
		truncation:  truncation,
		levels:      levels,
		points:      2 * latitudes * latitudes,
		longestStep: hour / 2 * PaperTruncation / math.Max(float64(truncation), 20.6),
		volume:      spectral.New(truncation, latitudes, levels),
		surface:     spectral.New(truncation, latitudes, 1),
		vertical:    newVertical(levels),
	}
	mesh, err := grid.NewLonLat(m.surface.Axes())
	if err != nil {
		return nil, err
	}
	sigma := &grid.Levels{Name: "sigma", Units: "1", Positive: "down", Logarithmic: true, Values: m.sigma}
	m.grid, err = grid.New([]grid.Field{
		{Name: "u", Units: "m s-1", LongName: "eastward wind", StandardName: "eastward_wind", Mesh: mesh, Levels: sigma},
		{Name: "v", Units: "m s-1", LongName: "northward wind", StandardName: "northward_wind", Mesh: mesh, Levels: sigma},
		{Name: "t", Units: "K", LongName: "temperature", StandardName: "air_temperature", Mesh: mesh, Levels: sigma},
		{Name: "ps", Units: "Pa", LongName: "surface pressure", StandardName: "surface_air_pressure", Mesh: mesh},
	}...)
	m.physics = newPhysics(m)
	m.experiment = newExperiment(m)
	m.steppers.New = func() any { return newStepper(m) }
	return m, err
}

// Grid implements model.Model.
func (m *Model) Grid() *grid.Grid { return m.grid }

// field returns one field of a state.
func (m *Model) field(state []float64, field int) []float64 {
	return state[field*m.levels*m.points:][:m.grid.Fields()[field].Depth()*m.points]
}

// with lends a stepper that holds a state, truncated.
func (m *Model) with(state []float64, use func(s *stepper)) {
	s := m.steppers.Get().(*stepper)
	defer m.steppers.Put(s)
	s.load(state)
	use(s)
}

// Advance implements model.Model, in equal steps of at most half an hour at T31.
func (m *Model) Advance(state []float64, seconds float64) error {
	if len(state) != m.grid.Len() || !(seconds >= 0) {
		return fmt.Errorf("held-suarez cannot advance %d values by %v seconds", len(state), seconds)
	}
	m.with(state, func(s *stepper) {
		s.integrate(seconds, true, nil)
		s.store(state, s.now)
	})
	return nil
}

// Balance implements model.Balancing, by the digital filter of Lynch and Huang (1992): a mean of
// adiabatic runs forward and back, whose Lanczos weights cut off at a period of the span.
func (m *Model) Balance(state []float64, span float64) {
	steps := math.Ceil(span / 2 / m.longestStep)
	sinc := func(x float64) float64 { return math.Sin(math.Pi*x) / (math.Pi * x) }
	m.with(state, func(s *stepper) {
		start, sum, total := s.now.clone(), s.now.clone(), 1.0
		for _, direction := range []float64{1, -1} {
			s.now.combine(1, start, 0, start)
			s.integrate(direction*span/2, false, func(step float64) {
				weight := sinc(step/steps) * sinc(step/(steps+1))
				sum.combine(1, sum, weight, s.now)
				total += weight
			})
		}
		sum.combine(1/total, sum, 0, sum)
		s.store(state, sum)
	})
}

// Imbalance implements model.Balancing: the rms tendency of the surface pressure, in Pa s⁻¹.
func (m *Model) Imbalance(state []float64) (rms float64) {
	m.with(state, func(s *stepper) {
		s.tendency(s.now, false)
		for _, c := range s.rate[surfaceMass] {
			rms += c * c
		}
	})
	return refPressure * math.Sqrt(rms)
}
