package variational

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A Sample is the ensemble in the space of an operator's sums.
type Sample struct {
	// Of each sum, once Summarize has found them. Variances are those of B, and static those of B_static.
	Means, Variances, static []float64

	operator  *Operator
	entries   *filter.Table // with a row for each
	sizes     []float64     // for each entry and member: the sum of the sizes of its terms
	members   int
	hasSpread []bool // by entry
	slopes    []float64
}

// NewSample returns an empty one.
func NewSample(h *Operator, config filter.Config) *Sample {
	s := &Sample{operator: h, entries: filter.NewTable(config), members: config.Members}
	s.entries.Resize(len(h.entries))
	s.sizes = make([]float64, len(h.entries)*s.members)
	return s
}

// Fill finds the entries that lie in the tiles of a pass, given this rank's tile of the prior. Every rank calls it.
func Fill[T transpose.Float](c comm.Comm, s *Sample, tiles decomp.Partition, tile *transpose.Tile[T]) error {
	t := tapper[T]{comm: c, grid: s.operator.grid, tiles: tiles, tile: tile, members: s.members}
	return t.tap(s.operator.entries, func(entry int, values, sizes []float64) {
		copy(s.entries.Members(entry), values)
		copy(s.sizes[entry*s.members:], sizes)
	})
}

// FindRests completes the entries, given the table of H(x).
func (s *Sample) FindRests(hx *obsspace.Owned) {
	h := s.operator
	sums := make([]float64, len(h.Cells))
	for i, end := h.Range(); i < end; i++ {
		o := h.Observation(i)
		if o.Count == 0 {
			continue
		}
		last := h.starts[o.First+o.Count] - 1
		rests := s.entries.Members(last)
		for m := range rests {
			clear(sums[o.First:][:o.Count])
			size := 0.0
			for e := h.starts[o.First]; e < last; e++ {
				sums[h.entries[e].Sum] += s.entries.Members(e)[m]
				size += s.sizes[e*s.members+m]
			}
			rests[m] = hx.Members(i)[m] - o.Of(sums)
			if math.Abs(rests[m]) <= 1e-13*size { // it is rounding
				rests[m] = 0
			}
		}
	}
}

// Summarize turns the entries into inflated anomalies, and finds the moments of each sum. It takes
// the weight of B_static, and the variances that B_static gives the sums.
func (s *Sample) Summarize(inflation, weight float64, static []float64) {
	h, count := s.operator, len(static)
	s.sizes = nil
	s.hasSpread = make([]bool, len(h.entries))
	s.Means, s.Variances = make([]float64, count), make([]float64, count)
	s.static, s.slopes = make([]float64, count), make([]float64, count)
	anomalies := make([]float64, s.members)
	for k := range count {
		mean := 0.0
		clear(anomalies)
		for e := h.starts[k]; e < h.starts[k+1]; e++ {
			entryMean, spread := s.entries.Centre(e, 0, inflation)
			mean += entryMean
			s.hasSpread[e] = spread > 0
			floats.Add(anomalies, s.entries.Members(e))
		}
		if !math.IsNaN(mean) {
			sampled := (1 - weight) * kernel.Dot(anomalies, anomalies) / float64(max(s.members-1, 1))
			s.Means[k] = mean
			s.Variances[k] = weight*static[k] + sampled
			s.static[k] = static[k]
		}
	}
}

// Spread returns the standard deviation of an observation's H(x) under B, given the ensemble's and the static weight.
func (s *Sample) Spread(observation int, ensemble, weight float64) float64 {
	o := s.operator.Observation(observation)
	variance := (1 - weight) * nan.Or(ensemble*ensemble, 0)
	o.Slopes(s.slopes, s.Means, s.Variances)
	for sum := o.First; sum < o.First+o.Count; sum++ {
		variance += weight * s.slopes[sum] * s.slopes[sum] * s.static[sum]
	}
	return math.Sqrt(variance)
}

// SumsOf returns the sums of a member.
func (s *Sample) SumsOf(member int) []float64 {
	sums := slices.Clone(s.Means)
	for k, e := range s.operator.entries {
		sums[e.Sum] += nan.Or(s.entries.Members(k)[member], 0)
	}
	return sums
}
