// Package model is what the cycle asks of a forecast model. Each built-in model
// has a folder here, and modeltest checks that a model keeps the contract.
package model

import (
	"math/rand/v2"

	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Model advances states in time. Several goroutines call it at once.
type Model interface {
	Grid() *grid.Grid

	// Advance moves a state on by a duration: in seconds, if the model has real
	// time. The result depends on the arguments alone.
	Advance(state []float64, duration float64) error
}

// A Tunable is a model with parameters that may differ from member to member.
type Tunable interface {
	Parameters() []Parameter

	// AdvanceWith is Advance with a value for each of the parameters.
	AdvanceWith(state, parameters []float64, duration float64) error
}

// A Parameter is a number of a model, and the value with which Advance works.
type Parameter struct {
	Name    string
	Default float64
}

// A Grounded is a model with fixed fields, such as its orography, that may differ from member to member.
type Grounded interface {
	// FixedFields returns new copies of them, on the mesh of the state's first field.
	FixedFields() map[string][]float64

	// With returns the model with some of them replaced. It is Tunable if this one is.
	With(fields map[string][]float64) Model
}

// A Balancing is a model with fast waves, which an analysis may excite.
type Balancing interface {
	// Balance takes out of a state those whose period is shorter than a span.
	Balance(state []float64, span float64)

	// Imbalance measures them.
	Imbalance(state []float64) float64
}

// A Spectral is a model that has waves, in which a variational analysis finds its static covariance.
type Spectral interface {
	// Spectral returns one that suits the model's usual experiment, or nil if it has no waves.
	Spectral() *covariance.Spectral

	// Cells returns an observation of its network that is not of a field, as a sum of the state's values.
	Cells(o *obs.Observation) []obs.Cell
}

// A Measured is a model with norms that take derivatives of the state.
type Measured interface{ Norms() []Norm }

// A Norm measures the difference of two states.
type Norm struct {
	Name, Units string

	// Transform is linear. It returns layers on the first field's mesh, whose squares add up to that of the norm.
	Transform func(difference []float64) []float64
}

// A Twin is a model that brings all that a twin experiment needs. Each method
// returns the same on every rank.
type Twin interface {
	Model

	// Start returns a new copy of the true state at time 0.
	Start() []float64

	// Perturb adds a draw of the error of the first guess.
	Perturb(state []float64, random *rand.Rand)

	// Covariance returns that of Perturb, or nil if it is not separable.
	Covariance() *covariance.Separable

	// Network returns a new set of the observations made at a time, without
	// their values, and their operator.
	Network(time float64) (*obs.Set, obs.Operator)

	// Norm returns the weight of each value of a state in the scores.
	Norm() []float64
}
