package output

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// Health follows the innovations of the last few hundred observations. Its sums
// are in units of each one's expected variance, that of its error plus the ensemble's.
type Health struct {
	Observations float64 `json:"observations"`
	Excess       float64 `json:"excess"`  // the squared innovations, less the errors' variances
	Spreads      float64 `json:"spreads"` // the ensemble's variances, which a sound filter's excess equals

	Ailing     float64 `json:"ailing"`                // observations since it was last sound
	DivergedAt int     `json:"diverged_at,omitempty"` // the first cycle at which it did
}

// ErrorOverSpread estimates that ratio for the forecast.
func (h *Health) ErrorOverSpread() float64 { return math.Sqrt(max(h.Excess, 0) / h.Spreads) }

// recent is the number of observations over which the sums run.
const recent = 400

// Add takes the sums of an analysis. It reports whether the filter has now diverged for the first time.
func (h *Health) Add(cycle int, observations, excess, spreads float64) bool {
	kept := min(max(recent-observations, 0)/max(h.Observations, 1), 1)
	h.Observations, h.Excess, h.Spreads = kept*h.Observations+observations, kept*h.Excess+excess, kept*h.Spreads+spreads
	// The error must be twice the spread, and by five standard deviations no accident.
	if h.Ailing += observations; !(h.Observations >= 30 && h.ErrorOverSpread() > 2 && h.Excess-h.Spreads > 5*math.Sqrt(2*h.Observations)) {
		h.Ailing = 0
	}
	if h.DivergedAt > 0 || !h.Diverges() {
		return false
	}
	h.DivergedAt = cycle
	return true
}

// Diverges reports whether the filter has ailed for as long as the sums remember.
func (h *Health) Diverges() bool { return h.Ailing > 0 && h.Ailing >= math.Floor(h.Observations) }

// ConvergenceAdvice is the advice for a minimization that does not.
const ConvergenceAdvice = "Raise minimization.iterations or minimization.outer_loops, or look for observations whose error_std is far too small."

// DivergenceAdvice returns the advice for a job whose filter diverges.
func DivergenceAdvice(j *job.Job) string {
	inflation, checks := "--set inflation.adaptive=true, a larger inflation.factor", "If the observations may have gross errors, try --set checks.buddy=4"
	if j.Inflation.Adaptive {
		inflation = "a larger inflation.factor for the adaptive one to start from, a larger inflation.adaptive_std or inflation.max_factor"
	}
	if j.Filter.Method.IsVariational() {
		checks = "If the observations may have gross errors, try --set checks.variational=true"
	}
	if j.Filter.Method == filter.Hybrid {
		inflation = "a larger inflation.factor, covariance.scale or filter.static_weight"
	}
	if j.Checks.Variational || j.Checks.Background+j.Checks.Buddy > 0 || j.Checks.Bayesian != "off" {
		checks = "See that the checks do not reject good observations"
	}
	if j.Filter.Method.IsStatic() {
		return fmt.Sprintf("Raise covariance.scale. %s, and see that their error_std is not too small.", checks)
	}
	cutoff := map[bool]string{true: "a filter with a cutoff", false: "a shorter localization.cutoff"}[j.Filter.Method == filter.ETKF]
	return fmt.Sprintf("Try %s, %s or more members. %s, and see that their units are the model's and their error_std is not too small.", inflation, cutoff, checks)
}

// A Doubt is a reason not to believe an analysis. A run has one at most for each subject.
type Doubt struct {
	Cycle   int    `json:"cycle"`
	Subject string `json:"subject"` // a type of observation, or a variable
	Text    string `json:"text"`
}
