package output

import (
	"math"
)

// Health watches for filter divergence, by the innovations d of the last few hundred observations.
// Each term of its sums is divided by the expected variance of its innovation, σₒ² + σᵦ².
type Health struct {
	Observations float64 `json:"observations"`
	Excess       float64 `json:"excess"`  // Σ d² − σₒ², which estimates the forecast's squared error
	Spreads      float64 `json:"spreads"` // Σ σᵦ², the ensemble's variance, which equals Excess in a consistent filter

	Inconsistent float64 `json:"ailing"`                // observations since the error and the spread last agreed
	DivergedAt   int     `json:"diverged_at,omitempty"` // the first cycle at which the filter diverged
}

// ErrorOverSpread estimates the ratio of the forecast's error to its spread.
func (h *Health) ErrorOverSpread() float64 { return math.Sqrt(max(h.Excess, 0) / h.Spreads) }

// recent is the number of observations over which the sums run.
const recent = 400

// Add takes the sums of an analysis. It reports whether the filter has now diverged for the first time.
func (h *Health) Add(cycle int, observations, excess, spreads float64) bool {
	kept := min(max(recent-observations, 0)/max(h.Observations, 1), 1)
	h.Observations = kept*h.Observations + observations
	h.Excess = kept*h.Excess + excess
	h.Spreads = kept*h.Spreads + spreads
	if h.isUnderdispersed() {
		h.Inconsistent += observations
	} else {
		h.Inconsistent = 0
	}
	if h.DivergedAt > 0 || !h.Diverges() {
		return false
	}
	h.DivergedAt = cycle
	return true
}

// isUnderdispersed reports whether the error is over twice the spread, and five standard deviations beyond chance.
func (h *Health) isUnderdispersed() bool {
	return h.Observations >= 30 && h.ErrorOverSpread() > 2 && h.Excess-h.Spreads > 5*math.Sqrt(2*h.Observations)
}

// Diverges reports whether the ensemble has been underdispersed for all the observations in the sums.
func (h *Health) Diverges() bool {
	return h.Inconsistent > 0 && h.Inconsistent >= math.Floor(h.Observations)
}
