package channel

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const (
	length = 16000e3
	width  = length / 2
	depth  = 9e3

	levels = 8
	layers = levels + 2 // with the lids
	dz     = depth / levels

	coriolis   = 1e-4
	buoyancy   = 1.13e-2
	stretching = coriolis * coriolis / (buoyancy * buoyancy)

	hour = 3600
	day  = 24 * hour
)

// PaperSize is the paper's number of distinct points along the channel. With both ends and both walls, that is 129 × 65.
const PaperSize = 128

// A Model is the model and its twin experiment.
type Model struct {
	shape
	physics
	grid      *grid.Grid
	inversion inversion
	experiment
	steppers sync.Pool
}

// A shape is the points along the channel, and the rows across it with both walls.
type shape struct {
	points, rows int
	dx           float64
}

// New returns the model with a number of points along it, and one of the Networks.
func New(points int, network Network) (*Model, error) {
	if points%32 != 0 || points < 32 || points > 512 {
		return nil, fmt.Errorf("the channel takes a multiple of 32 points up to 512, and %d for the paper's grid", PaperSize)
	}
	if !slices.Contains(Networks(), network) {
		return nil, fmt.Errorf("the channel has no network %q", network)
	}
	s := shape{points: points, rows: points/2 + 1, dx: length / float64(points)}
	m, err := newModel(s, usualPhysics(s), network)
	if err != nil {
		return nil, err
	}
	start, _ := starts.LoadOrStore(points, m.start)
	m.start = start.(func() []float64)
	return m, nil
}

// starts has the initial state for each number of points, so that the runs of one process share its spin-up.
var starts sync.Map

func newModel(s shape, p physics, network Network) (*Model, error) {
	m := &Model{shape: s, physics: p, inversion: newInversion(s)}
	axis := func(n int) (x []float64) {
		for i := range n {
			x = append(x, float64(i)*s.dx)
		}
		return x
	}
	mesh, err := grid.NewCartesian(axis(s.points), axis(s.rows), [2]float64{length, 0})
	if err != nil {
		return nil, err
	}
	mesh.Units = "m"
	vertical := &grid.Levels{Name: "z", Units: "m", Positive: "up", StandardName: "height"}
	for l := range layers {
		vertical.Values = append(vertical.Values, height(l))
	}
	m.grid, err = grid.New(grid.Field{
		Name: "psi", Units: "m2 s-1", LongName: "streamfunction", StandardName: "atmosphere_horizontal_streamfunction",
		Mesh: mesh, Levels: vertical,
	})
	m.steppers.New = func() any { return newStepper(m) }
	m.balanceJet()
	m.experiment = newExperiment(m, network)
	return m, err
}

func height(layer int) float64 { return min(max((float64(layer)-0.5)*dz, 0), depth) }

// at returns the place of a value in a state.
func (s shape) at(layer, row, point int) int { return (layer*s.rows+row)*s.points + point }

func (s shape) isWall(row int) bool { return row == 0 || row == s.rows-1 }

// share returns the fraction of the channel's area that a point in a row stands for. A wall has half a cell.
func (s shape) share(row int) float64 {
	if s.isWall(row) {
		return 0.5 / float64(s.points*(s.rows-1))
	}
	return 1 / float64(s.points*(s.rows-1))
}

// Grid implements model.Model.
func (m *Model) Grid() *grid.Grid { return m.grid }

// Advance implements model.Model, in equal fourth-order Runge-Kutta steps. It first makes ψ uniform
// along the walls, and leaves it with a mean of zero.
func (m *Model) Advance(state []float64, seconds float64) error {
	if len(state) != m.grid.Len() || !(seconds >= 0) {
		return fmt.Errorf("the channel cannot advance %d values by %v seconds", len(state), seconds)
	}
	s := m.steppers.Get().(*stepper)
	defer m.steppers.Put(s)
	s.load(state)
	steps := math.Ceil(seconds / m.longestStep)
	for range int(steps) {
		s.step(seconds / steps)
	}
	s.store(state)
	return nil
}
