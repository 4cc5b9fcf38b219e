package qg3

import (
	"slices"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/num/spectral"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const (
	truncation = 21
	latitudes  = 32
	longitudes = 2 * latitudes
	points     = latitudes * longitudes
	levels     = 3

	radius = grid.EarthRadius
	omega  = 7.292e-5

	hour = 3600
	day  = 24 * hour

	longestStep = hour
)

var pressures = [levels]float64{200, 500, 800}

// A Model is the model and its twin experiment.
type Model struct {
	sphere   *spectral.Sphere
	grid     *grid.Grid
	boundary *boundary
	couplings
	*version
	experiment
	steppers sync.Pool
}

// New returns the model.
func New() *Model {
	m := &Model{sphere: spectral.New(truncation, latitudes, levels), boundary: loadBoundary()}
	mesh, err := grid.NewLonLat(m.sphere.Axes())
	if err == nil {
		m.grid, err = grid.New(grid.Field{
			Name: "psi", Units: "m2 s-1", LongName: "streamfunction", StandardName: "atmosphere_horizontal_streamfunction",
			Mesh: mesh,
			Levels: &grid.Levels{
				Name: "lev", Units: "hPa", Positive: "down", StandardName: "air_pressure",
				Logarithmic: true, Values: pressures[:],
			},
		})
	}
	if err != nil {
		panic("qg3: " + err.Error())
	}
	m.couplings = newCouplings(m.sphere)
	m.version = m.newVersion(m.FixedFields())
	m.experiment = newExperiment(m)
	m.steppers.New = func() any { return newStepper(m.sphere, &m.usual) }
	return m
}

// Start implements model.Twin. The state lies on the attractor.
func (m *Model) Start() []float64 { return slices.Clone(m.boundary.Start[:]) }

// Norm implements model.Twin: the area north of 20°N, at 500 hPa.
func (m *Model) Norm() []float64 {
	norm := make([]float64, levels*points)
	_, lat := m.sphere.Axes()
	weights := m.sphere.Weights()
	for i := range points {
		if j := i / longitudes; lat[j] > 20 {
			norm[points+i] = weights[j]
		}
	}
	return norm
}
