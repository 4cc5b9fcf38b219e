// Package iterate is what the iterative smoothers carry from one analysis of a window to the next. The model is run
// again between two of them, and each is an ordinary analysis, so localization and parameters need no code of their own.
//
// ES-MDA analyses the latest members n times, with n R for R. The IEnKS analyses the same prior each time, with the
// H(x) that the latest run implies for that prior: see [Conditioning].
package iterate

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// tolerance is the Step.Length below which the iterations have converged: (N−1) |Δw|² < 1e-6.
const tolerance = 1e-3

// A Step is one analysis of a window.
type Step struct {
	Observations int // that are used

	// Misfit is the rms, over those observations, of the innovation divided by the error, before the step.
	Misfit float64

	// Length is √(N−1) |Δw|, the move of the mean in standard deviations of the prior. With localization it is the
	// longest at any observation. It is NaN for a method that does not relinearize.
	Length float64
}

// A Sequence is one rank's memory of the analyses of a window. The zero value starts one, and nil stands for
// a single analysis.
type Sequence struct {
	steps     []Step
	isOver    bool
	continues bool // the latest analysis started from the one before, and not from the prior

	// Of the observations that this rank owns:
	statuses []obs.Status
	rows     []float64 // in the table of the latest analysis
}

// Steps returns the analyses that have been made.
func (s *Sequence) Steps() []Step {
	if s == nil {
		return nil
	}
	return s.steps
}

// IsProvisional reports whether another analysis is to follow the latest.
func (s *Sequence) IsProvisional() bool { return s != nil && !s.isOver }

// Add notes an analysis whose observations are ready, and decides whether it is the last.
func (s *Sequence) Add(step Step, traits filter.Traits, limit int) {
	s.continues = len(s.steps) > 0 && !traits.Relinearizes
	s.steps = append(s.steps, step)
	s.isOver = len(s.steps) >= limit || step.Observations == 0 || step.Length < tolerance
}

// KeepStatuses returns the statuses of this rank's observations, given those that the latest quality control has found.
// The first control stands, since later ones compare an observation with members that have seen it.
// An observation is only dropped later if it has lost its H(x).
func (s *Sequence) KeepStatuses(found []obs.Status, hasHx func(k int) bool) []obs.Status {
	if s.statuses == nil {
		s.statuses = append([]obs.Status{}, found...)
	}
	for k, status := range found {
		if s.statuses[k] <= obs.Passive && !hasHx(k) {
			s.statuses[k] = status
		}
	}
	return s.statuses
}

// KeepRows copies the rows of this rank's observations, for the next analysis.
func (s *Sequence) KeepRows(rows []float64) { s.rows = append(s.rows[:0], rows...) }

// Rows returns the rows that KeepRows has copied.
func (s *Sequence) Rows() []float64 { return s.rows }

// CheckInflation refuses the kinds of inflation that have no meaning between a method's iterations.
func CheckInflation(method filter.Method, c inflate.Config) error {
	traits := method.Traits()
	switch {
	case traits.Iterations == 0:
		return nil
	case c.Adaptive > 0:
		return fmt.Errorf("%s takes no adaptive inflation, which needs innovations that the members have not seen", method)
	case !traits.Relinearizes && c.ToPriorPerturbations+c.ToPriorSpread > 0:
		return fmt.Errorf("%s takes no relaxation to the prior, since its last step starts from the step before", method)
	}
	return nil
}

// Inflation returns the settings of the latest analysis. The prior is inflated once, and only the last analysis is
// inflated, recentred and rotated. Bounds hold in each, since the model is run from each.
func Inflation[T transpose.Float](s *Sequence, settings inflate.Settings[T]) inflate.Settings[T] {
	if s != nil && s.continues {
		settings.Prior = 1
	}
	if s.IsProvisional() {
		settings.Config = inflate.Config{Prior: settings.Prior, Factor: 1}
		settings.Rotation = nil
		settings.Centre = nil
	}
	return settings
}
