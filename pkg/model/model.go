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

// A Parameter is a tunable constant of a model. Advance uses its Default.
type Parameter struct {
	Name    string
	Default float64
}

// A Differentiable is a model with a tangent linear and an adjoint, as 4D-Var needs. Its states have no masked values.
type Differentiable interface {
	// Linearize advances a state to the same bits as Advance does, or as AdvanceWith does if the parameters
	// are not nil. It returns the derivative M of the state at the end by the state at the start.
	Linearize(state, parameters []float64, duration float64) (Linearization, error)
}

// A Linearization is the derivative M of one forecast. Several goroutines call it at once.
type Linearization interface {
	// Tangent multiplies a perturbation of the forecast's start by M.
	Tangent(perturbation []float64)

	// Adjoint multiplies a gradient at the forecast's end by Mᵀ, the transpose without any weights.
	Adjoint(gradient []float64)

	// Bytes returns about the memory that it holds of the forecast's trajectory.
	Bytes() int
}

// A Grounded is a model with fixed fields, such as its orography, that may differ from member to member.
type Grounded interface {
	// FixedFields returns new copies of the fixed fields, on the mesh of the state's first field.
	FixedFields() map[string][]float64

	// With returns the model with some fixed fields replaced. The result is Tunable if this model is.
	With(fields map[string][]float64) Model
}

// A Balancing is a model with fast waves, which an analysis may excite.
type Balancing interface {
	// Balance filters out of a state the waves whose period is shorter than a span of time.
	Balance(state []float64, span float64)

	// Imbalance measures the fast waves in a state, for example by the rms tendency of the surface pressure.
	Imbalance(state []float64) float64
}

// A Spectral is a model with a spectral basis, in which a variational analysis can apply a static covariance.
type Spectral interface {
	// Spectral returns a static covariance that suits the model's usual experiment, or nil if it has no spectral basis.
	Spectral() *covariance.Spectral

	// Cells returns the row of H for an observation of the model's network that is not simply of a field.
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

	// Covariance returns the covariance of the draws of Perturb, or nil if it is not separable.
	Covariance() *covariance.Separable

	// Network returns a new set of the observations made at a time, without
	// their values, and their operator.
	Network(time float64) (*obs.Set, obs.Operator)

	// Norm returns the weight of each value of a state in the scores.
	Norm() []float64
}
