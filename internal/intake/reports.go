package intake

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// formReports correlates the errors of consecutive observations of one type, position and time.
func (b *Batch) formReports() {
	var end int
	for first := 0; first < len(b.Items); first = end {
		for end = first + 1; end < len(b.Items) && b.joined[end]; {
			end++
		}
		t, n := b.settings[b.typeOf[first]], end-first
		if n == 1 || t == nil || math.IsNaN(t.Correlation) && math.IsNaN(t.CorrelationLength) {
			continue
		}
		report := obs.Report{First: first, Count: n, Correlation: make([]float64, n*n)}
		for k := range report.Correlation {
			apart := orElse(math.Abs(b.Items[first+k/n].Level-b.Items[first+k%n].Level)/t.CorrelationLength, 0)
			report.Correlation[k] = orElse(t.Correlation, 1) * math.Exp(-apart)
		}
		b.Reports = append(b.Reports, report)
	}
}
