package output

import "math"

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

// Remedy is the advice for a filter that diverges.
const Remedy = "Try --set inflation.adaptive=true, a larger inflation.factor, a shorter localization.cutoff or more members. " +
	"If the observations may have gross errors, try --set checks.buddy=4; and see that their error_std is not too small."
