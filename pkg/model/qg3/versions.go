package qg3

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// The parameters, in order. The last two multiply the fields of those names.
const (
	diffusionDays = iota
	dragDays
	relaxationDays
	forcingFactor
	orographyFactor
)

var parameters = []model.Parameter{
	{Name: "diffusion_days", Default: 2}, {Name: "drag_days", Default: 3}, {Name: "relaxation_days", Default: 25},
	{Name: "forcing", Default: 1}, {Name: "orography", Default: 1},
}

func defaults() (values []float64) {
	for _, p := range parameters {
		values = append(values, p.Default)
	}
	return values
}

// A version is the model with fixed fields of its own.
type version struct {
	model  *Model
	fields map[string][]float64
	usual  physics // with the default parameters
}

func (m *Model) newVersion(fields map[string][]float64) *version {
	v := &version{model: m, fields: fields}
	v.usual = newPhysics(v, defaults())
	return v
}

// FixedFields implements model.Grounded: the orography in metres, and the drag as a multiple of that over the sea.
func (m *Model) FixedFields() map[string][]float64 {
	fields := map[string][]float64{"orography": slices.Clone(m.boundary.Orography[:])}
	for i, height := range m.boundary.Orography {
		fields["drag"] = append(fields["drag"], 1+m.boundary.Land[i]/2+(1-math.Exp(-height/1000))/2)
	}
	return fields
}

// With implements model.Grounded.
func (m *Model) With(fields map[string][]float64) model.Model {
	all := maps.Clone(m.fields)
	maps.Copy(all, fields)
	return m.newVersion(all)
}

// Grid implements model.Model.
func (v *version) Grid() *grid.Grid { return v.model.grid }

// Parameters implements model.Tunable.
func (*version) Parameters() []model.Parameter { return slices.Clone(parameters) }

// Advance implements model.Model. It truncates the state, and takes equal
// fourth-order Runge-Kutta steps of at most an hour.
func (v *version) Advance(state []float64, seconds float64) error {
	return v.AdvanceWith(state, defaults(), seconds)
}

// AdvanceWith implements model.Tunable.
func (v *version) AdvanceWith(state, values []float64, seconds float64) error {
	return v.integrate(state, values, seconds, nil)
}

// integrate advances a state, and records the trajectory in l unless that is nil.
func (v *version) integrate(state, values []float64, seconds float64, l *linearization) error {
	if len(state) != levels*points || len(values) != len(parameters) || !(seconds >= 0) {
		return fmt.Errorf("qg3 cannot advance %d values with %d parameters by %v seconds", len(state), len(values), seconds)
	}
	s := v.model.steppers.Get().(*stepper)
	defer v.model.steppers.Put(s)
	s.physics = &v.usual
	if !slices.Equal(values, defaults()) {
		s.physics = new(newPhysics(v, values))
	}
	s.load(state)
	steps := math.Ceil(seconds / longestStep)
	if l != nil {
		l.physics = s.physics
		l.step = seconds / steps
	}
	for range int(steps) {
		s.step(seconds/steps, l)
	}
	s.store(state, s.q)
	return nil
}

// Norms implements model.Measured, with the energy: the root of the mean of u² + v² + (Δψ / R)² over the levels.
func (m *Model) Norms() []model.Norm {
	areas := m.sphere.Areas()
	return []model.Norm{{Name: "energy", Units: "m s-1", Transform: func(psi []float64) []float64 {
		s, out := m.steppers.Get().(*stepper), make([]float64, (3*levels-1)*points)
		defer m.steppers.Put(s)
		s.analyze(psi)
		s.Gradient(s.east, s.north, s.psi)
		s.ToPlain(out, s.east)
		s.ToPlain(out[levels*points:], s.north)
		for i, area := range areas {
			out[2*levels*points+i] = (psi[i] - psi[points+i]) * radius / upperRadius
			out[(2*levels+1)*points+i] = (psi[points+i] - psi[2*points+i]) * radius / lowerRadius
			for k, weight := i, math.Sqrt(area/levels)/radius; k < len(out); k += points {
				out[k] *= weight
			}
		}
		return out
	}}}
}
