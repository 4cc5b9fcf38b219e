package preprocess

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// correlateProfiles correlates the errors of consecutive observations of one type, position and time.
func (b *Batch) correlateProfiles() {
	var end int
	for first := 0; first < len(b.Items); first = end {
		end = first + 1
		for end < len(b.Items) && b.continuesProfile[end] {
			end++
		}
		t := b.settings[b.typeOf[first]]
		if end == first+1 || t == nil || math.IsNaN(t.Correlation) && math.IsNaN(t.CorrelationLength) {
			continue
		}
		decay := &obs.Decay{Share: nan.Or(t.Correlation, 1), Length: nan.Or(t.CorrelationLength, math.Inf(1))}
		b.Reports = append(b.Reports, obs.Report{First: first, Count: end - first, Decay: decay})
	}
}
