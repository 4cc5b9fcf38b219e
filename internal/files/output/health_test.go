package output

import (
	"testing"
)

func TestDivergenceIsReportedOnceTheSumsHoldNothingElse(t *testing.T) {
	var h Health
	for cycle := 1; cycle <= 20; cycle++ {
		excess := 10.0 // as much as the spread
		if cycle > 10 {
			excess = 1000
		}
		// The sums run over four cycles of 100 observations.
		if diverged := h.Add(cycle, 100, excess, 10); diverged != (cycle == 14) {
			t.Errorf("cycle %d: diverged is %v", cycle, diverged)
		}
	}
	if ratio := h.ErrorOverSpread(); h.DivergedAt != 14 || ratio < 9 || ratio > 10 {
		t.Errorf("diverged at cycle %d, with %g times the spread", h.DivergedAt, ratio)
	}
}
