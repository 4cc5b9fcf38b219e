package filter

import (
	"cmp"
	"maps"
	"slices"
)

// A Method names a method of analysis.
type Method string

// methods is the table of all methods. Validation, the planner, the manual and the tests read it.
var methods = map[Method]definition{
	Batch:     batchDefinition,
	DEnKF:     denkfDefinition,
	EAKF:      eakfDefinition,
	EnKF:      enkfDefinition,
	EnKFN:     enkfnDefinition,
	EnOI:      enoiDefinition,
	EnSRF:     ensrfDefinition,
	ESMDA:     esmdaDefinition,
	ETKF:      etkfDefinition,
	FourDVar:  fourDVarDefinition,
	GETKF:     getkfDefinition,
	Hybrid:    hybridDefinition,
	IEnKS:     ienksDefinition,
	LETKF:     letkfDefinition,
	None:      noneDefinition,
	OI:        oiDefinition,
	RHF:       rhfDefinition,
	ThreeDVar: threeDVarDefinition,
}

// A definition is all that a method's file declares. Only Traits and, for a filter, newSolver are required.
type definition struct {
	Traits
	newSolver func(Config) solver

	// cost estimates the floating-point operations of one update. The default is that of a Cholesky factorization.
	cost func(size) float64

	// kalmanVariance is Config.KalmanVariance. Without it, a run reports no degrees of freedom for signal.
	kalmanVariance func(prior, posterior, cross float64) float64
}

// Traits say what a method needs and supports.
type Traits struct {
	Summary string // a sentence for the manual
	Scheme  Scheme

	Ensemble   bool // it weighs by the ensemble's covariance
	Static     bool // it weighs by a static covariance B
	Sampled    bool // it weighs by a static ensemble, of Config.Sample states that follow its one member
	KalmanGain bool // with one group, it moves the mean by the Kalman gain of that covariance
	Linear     bool // its increments are one matrix times the anomalies, so many columns can share that matrix
	Localizes  bool // it takes a cutoff
	Perturbs   bool // it perturbs the observations
	Passive    bool // it only compares the observations with the members, and takes no inflation
	FiniteSize bool // it finds its own inflation, and takes Config.Confidence
	Modulates  bool // it localizes vertically in model space, with Config.Modes
	Probits    bool // it regresses the probits of the members' rank histograms, and so keeps their bounds
	Batches    bool // it is serial, and takes several observations at a time

	// Reruns says that the method analyses the start of a window, some intervals before its observations, and that
	// the model is then run through the window again. Adjoint says that it needs a model.Differentiable for that.
	Reruns, Adjoint bool

	// Iterations, unless zero, is how often a method that Reruns usually analyses one window. One that Relinearizes
	// analyses the same prior each time, until it converges. Any other goes on from its last analysis.
	Iterations   int
	Relinearizes bool

	Groups        int // the usual Config.Groups, or zero if it takes no groups
	FewestMembers int // that it can analyse; 2 unless the method says otherwise
}

// A Scheme is how an analysis brings the observations to the columns.
type Scheme string

// The schemes.
const (
	// LocalScheme updates each column with the observations in its reach, all at once.
	LocalScheme Scheme = "local"

	// GlobalScheme sums the NormalEquations of all observations, and applies the GlobalTransform to every column.
	// That is the ETKF's. Any other filter without localization has the LocalScheme, and does not declare Localizes.
	GlobalScheme Scheme = "global"

	// SerialScheme assimilates the observations in turn in observation space, and then repeats those steps in each column.
	SerialScheme Scheme = "serial"

	// InterpolationScheme is LocalScheme with the covariances of LocalObs.Static.
	InterpolationScheme Scheme = "interpolation"

	// VariationalScheme minimizes a cost over the whole state.
	VariationalScheme Scheme = "variational"
)

// Methods lists the methods in alphabetical order.
func Methods() []Method { return slices.Sorted(maps.Keys(methods)) }

// Traits returns what the method needs and supports. An unknown method has none.
func (m Method) Traits() Traits {
	traits := methods[m].Traits
	traits.FewestMembers = cmp.Or(traits.FewestMembers, 2)
	return traits
}

// IsVariational reports whether the method minimizes a cost.
func (m Method) IsVariational() bool { return m.Traits().Scheme == VariationalScheme }

// IsSequential reports whether the method has the SerialScheme, and so takes the observations in turn.
func (m Method) IsSequential() bool { return m.Traits().Scheme == SerialScheme }

// IsStatic reports whether the method takes a static covariance in place of the ensemble's.
// A hybrid has both, so it is not static, although its Traits have Static.
func (m Method) IsStatic() bool { return m.Traits().Static && !m.Traits().Ensemble }

// FewestMembers returns the size of the smallest ensemble that the method can analyse.
func (m Method) FewestMembers() int { return m.Traits().FewestMembers }

// Perturbs reports whether the method perturbs the observations.
func (m Method) Perturbs() bool { return m.Traits().Perturbs }

// HasGroups reports whether the method takes Config.Groups.
func (m Method) HasGroups() bool { return m.Traits().Groups > 0 }
