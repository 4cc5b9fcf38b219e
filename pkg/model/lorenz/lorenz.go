package lorenz

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const fieldName = "state"

// A Model is a Lorenz model with its twin experiment.
type Model struct {
	grid       *grid.Grid
	tendency   func(rate, x, parameters []float64)
	parameters []model.Parameter
	step       float64

	jacobian, transposed derivative

	start                        []float64
	startVariance, errorVariance float64
}

// New63 returns the three equations of convection, in steps of 0.01:
//
//	ẋ = σ (y − x),  ẏ = x (ρ − z) − y,  ż = x y − β z.
func New63() *Model {
	return &Model{
		grid:     line(3, 0),
		tendency: tendency63,
		parameters: []model.Parameter{
			{Name: "sigma", Default: 10}, {Name: "rho", Default: 28}, {Name: "beta", Default: 8. / 3},
		},
		step:          0.01,
		jacobian:      jacobian63,
		transposed:    transposed63,
		start:         []float64{1.509, -1.531, 25.46},
		startVariance: 2,
		errorVariance: 2,
	}
}

func tendency63(rate, state, parameters []float64) {
	x, y, z := state[0], state[1], state[2]
	sigma, rho, beta := parameters[0], parameters[1], parameters[2]
	rate[0] = sigma * (y - x)
	rate[1] = x*(rho-z) - y
	rate[2] = x*y - beta*z
}

// New96 returns the ring of at least 4 variables, in steps of 0.05:
//
//	ẋᵢ = (xᵢ₊₁ − xᵢ₋₂) xᵢ₋₁ − xᵢ + F.
//
// It starts from rest, but for a 1 at every fortieth point.
func New96(size int) *Model {
	start := make([]float64, size)
	for i := 0; i < size; i += 40 {
		start[i] = 1
	}
	return &Model{
		grid:          line(size, float64(size)),
		tendency:      tendency96,
		parameters:    []model.Parameter{{Name: "forcing", Default: 8}},
		step:          0.05,
		jacobian:      jacobian96,
		transposed:    transposed96,
		start:         start,
		startVariance: 0.001,
		errorVariance: 1,
	}
}

func tendency96(rate, x, parameters []float64) {
	forcing := parameters[0]
	last := len(x) - 1
	twoBack, back := x[last-1], x[last]
	for i, here := range x[:last] {
		rate[i] = (x[i+1]-twoBack)*back - here + forcing
		twoBack, back = back, here
	}
	rate[last] = (x[0]-twoBack)*back - x[last] + forcing
}

func line(size int, period float64) (g *grid.Grid) {
	x := make([]float64, size)
	for i := range x {
		x[i] = float64(i)
	}
	mesh, err := grid.NewCartesian(x, nil, [2]float64{period, 0})
	if err == nil {
		g, err = grid.New(grid.Field{Name: fieldName, Units: "1", Mesh: mesh})
	}
	if err != nil {
		panic("lorenz: " + err.Error())
	}
	return g
}

// Grid implements model.Model.
func (m *Model) Grid() *grid.Grid { return m.grid }

// Parameters implements model.Tunable.
func (m *Model) Parameters() []model.Parameter { return slices.Clone(m.parameters) }

// Advance implements model.Model.
func (m *Model) Advance(state []float64, steps float64) error {
	return m.AdvanceWith(state, m.defaults(), steps)
}

func (m *Model) defaults() (values []float64) {
	for _, p := range m.parameters {
		values = append(values, p.Default)
	}
	return values
}

// AdvanceWith implements model.Tunable.
func (m *Model) AdvanceWith(state, parameters []float64, steps float64) error {
	return m.integrate(state, parameters, steps, func([]float64) {})
}

// integrate advances a state, and shows note the state of each Runge-Kutta stage.
func (m *Model) integrate(state, parameters []float64, steps float64, note func(stage []float64)) error {
	n := len(m.start)
	if len(state) != n || len(parameters) != len(m.parameters) || steps < 0 || steps != math.Round(steps) {
		return fmt.Errorf("the Lorenz model cannot advance %d values with %d parameters by %v steps",
			len(state), len(parameters), steps)
	}
	work := make([]float64, 3*n)
	start, trial, rate := work[:n], work[n:2*n], work[2*n:]
	for range int(steps) {
		copy(start, state)
		copy(trial, state)
		for _, stage := range [...]struct{ weight, lead float64 }{{1. / 6, 0.5}, {1. / 3, 0.5}, {1. / 3, 1}, {1. / 6, 0}} {
			note(trial)
			m.tendency(rate, trial, parameters)
			for i, r := range rate {
				state[i] += stage.weight * m.step * r
				trial[i] = start[i] + stage.lead*m.step*r
			}
		}
	}
	return nil
}

// Start implements model.Twin.
func (m *Model) Start() []float64 { return slices.Clone(m.start) }

// Perturb implements model.Twin, with independent errors.
func (m *Model) Perturb(state []float64, random *rand.Rand) {
	for i := range state {
		state[i] += math.Sqrt(m.startVariance) * random.NormFloat64()
	}
}

// Covariance implements model.Twin.
func (m *Model) Covariance() *covariance.Separable {
	return &covariance.Separable{
		Correlation: covariance.White.Of(1),
		Vertical:    map[string][]float64{fieldName: {m.startVariance}},
	}
}

// Network implements model.Twin.
func (m *Model) Network(float64) (*obs.Set, obs.Operator) {
	set := &obs.Set{Items: make([]obs.Observation, len(m.start))}
	for i := range set.Items {
		set.Items[i] = obs.Observation{
			Point:    grid.Point{Lon: float64(i)},
			Level:    math.NaN(),
			Variable: fieldName,
			Error:    math.Sqrt(m.errorVariance),
		}
	}
	return set, identity{}
}

type identity struct{}

func (identity) Observe(hx, state []float64) error {
	copy(hx, state)
	return nil
}

// Norm implements model.Twin: all points weigh the same.
func (m *Model) Norm() []float64 { return slices.Repeat([]float64{1}, len(m.start)) }
