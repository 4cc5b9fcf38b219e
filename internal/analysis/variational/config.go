package variational

import (
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Config sets up the hybrid and 3D-Var, whose covariance is
//
//	B = (1 − a) C ∘ P + a B_static,
//
// with P for the ensemble's and C for the taper. The hybrid makes one analysis of the mean,
// on which it recentres the members of the LETKF. 3D-Var analyses each member by itself.
type Config struct {
	StaticWeight float64 // a, which for 3D-Var is always 1

	// Perturbed gives each member its own analysis, of perturbed observations
	// and with the P of the other members (Hamill and Snyder 2000).
	Perturbed bool

	Spectral *covariance.Spectral // B_static; nil for the separable covariance of the analysis

	// Ensemble, unless nil, gives 3D-Var a hybrid covariance from members that it does not analyse.
	Ensemble *SeparateEnsemble

	// What observations are of, where that is not a field.
	Derived []obs.Derived
	Cells   func(o *obs.Observation) []obs.Cell

	// Place, unless nil, replaces obs.Cells. It serves observations whose positions are not among the grid's own levels.
	Place func(o *obs.Observation, field int) []obs.Cell

	Tolerance              float64 // of the relative residual; zero means 1e-6
	Iterations, OuterLoops int     // the most; zero means 500 and 30

	// Cache is the bytes that a rank with no limit on memory may spend to find each
	// correlation only once. It changes no result. Zero means 512 MB.
	Cache int64
}

// A Minimization is how a variational analysis went.
type Minimization struct {
	Steps    []Step // of the analysis of the mean
	Failures int    // the analyses, of the mean or of a member, that did not converge
}
