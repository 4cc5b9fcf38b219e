package variational

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A Sample is the ensemble in the space of an operator's sums. Each entry's members lie on its observation's owner.
type Sample struct {
	Entries *obsspace.Owned

	// Of each sum, on every rank, once Summarize has found them. Variances are those of B, and static those of B_static.
	Means, Variances, static []float64

	operator  *Operator
	sumOwners decomp.Partition
	members   int
	hasSpread []bool // by entry
	slopes    []float64
}

// NewSample returns a rank's empty part of one, given the owners of the observations.
func NewSample(h *Operator, config filter.Config, owners decomp.Partition, rank int) *Sample {
	s := &Sample{operator: h, Entries: obsspace.NewOwned(config), members: config.Members}
	var entryOwners decomp.Partition
	for _, i := range owners {
		sum := len(h.Cells)
		if i < len(h.Observations) {
			sum = h.Observations[i].First
		}
		s.sumOwners = append(s.sumOwners, sum)
		entryOwners = append(entryOwners, h.starts[sum])
	}
	s.Entries.Reset(obsspace.Whole(nil, entryOwners), rank)
	return s
}

// OwnSums returns the first sum that this rank owns, and the one after its last.
func (s *Sample) OwnSums(rank int) (first, end int) { return s.sumOwners.Range(rank) }

// FindRests completes the entries that a Sampler has found, given the table of H(x).
func (s *Sample) FindRests(hx *obsspace.Owned) {
	h := s.operator
	sums := make([]float64, len(h.Cells))
	for i, end := hx.Range(); i < end; i++ {
		o := &h.Observations[i]
		if o.Count == 0 {
			continue
		}
		last := h.starts[o.First+o.Count] - 1
		rests := s.Entries.Members(last)
		for m, size := range rests {
			clear(sums[o.First:][:o.Count])
			for e := h.starts[o.First]; e < last; e++ {
				sums[h.Entries[e].Sum] += s.Entries.Members(e)[m]
			}
			rests[m] = hx.Members(i)[m] - o.Of(sums)
			if math.Abs(rests[m]) <= 1e-13*size { // it is rounding
				rests[m] = 0
			}
		}
	}
}

// Summarize turns the entries into inflated anomalies, and tells all ranks the moments of each sum. It takes
// the weight of B_static, and the variances that B_static gives this rank's sums. Every rank calls it.
func (s *Sample) Summarize(c comm.Comm, inflation, weight float64, static []float64) (err error) {
	type moments struct{ mean, variance, static float64 }
	first, _ := s.OwnSums(c.Rank())
	own, hasSpread := make([]moments, len(static)), make([]bool, s.Entries.Owners.Size(c.Rank()))
	anomalies := make([]float64, s.members)
	for k := range own {
		mean := 0.0
		clear(anomalies)
		for e := s.operator.starts[first+k]; e < s.operator.starts[first+k+1]; e++ {
			entryMean, spread := s.Entries.Table.Centre(s.Entries.Row(e), 0, inflation)
			mean += entryMean
			hasSpread[s.Entries.Row(e)] = spread > 0
			floats.Add(anomalies, s.Entries.Members(e))
		}
		if !math.IsNaN(mean) {
			sampled := (1 - weight) * kernel.Dot(anomalies, anomalies) / float64(max(s.members-1, 1))
			own[k] = moments{mean: mean, variance: weight*static[k] + sampled, static: static[k]}
		}
	}
	if s.hasSpread, err = collective.AllGather(c, s.Entries.Owners, hasSpread); err != nil {
		return err
	}
	all, err := collective.AllGather(c, s.sumOwners, own)
	for _, m := range all {
		s.Means = append(s.Means, m.mean)
		s.Variances = append(s.Variances, m.variance)
		s.static = append(s.static, m.static)
	}
	s.slopes = make([]float64, len(all))
	return err
}

// Spread returns the standard deviation of an observation's H(x) under B, given the ensemble's and the static weight.
func (s *Sample) Spread(observation int, ensemble, weight float64) float64 {
	o := &s.operator.Observations[observation]
	variance := (1 - weight) * nan.Or(ensemble*ensemble, 0)
	o.Slopes(s.slopes, s.Means, s.Variances)
	for sum := o.First; sum < o.First+o.Count; sum++ {
		variance += weight * s.slopes[sum] * s.slopes[sum] * s.static[sum]
	}
	return math.Sqrt(variance)
}

// SumsOf returns the sums of a member, on every rank. Every rank calls it.
func (s *Sample) SumsOf(c comm.Comm, member int) ([]float64, error) {
	first, end := s.OwnSums(c.Rank())
	own := slices.Clone(s.Means[first:end])
	for e := s.operator.starts[first]; e < s.operator.starts[end]; e++ {
		own[int(s.operator.Entries[e].Sum)-first] += nan.Or(s.Entries.Members(e)[member], 0)
	}
	return collective.AllGather(c, s.sumOwners, own)
}
