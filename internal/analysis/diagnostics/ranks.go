package diagnostics

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Ranks are, for each observation that a rank owns, the number of members whose H(x) lies below it.
type Ranks []int32

// RankObservations adds an error like the observation's to each member's H(x), and counts those below it.
// The table must not have been whitened yet.
func RankObservations(s *obsspace.Screened, members int, seed uint64, cycle int) Ranks {
	var stream keyed.Stream
	first, end := s.Range()
	ranks := make(Ranks, end-first)
	for i := first; i < end; i++ {
		if s.Statuses[i] > obs.Passive {
			continue
		}
		random, below := stream.At(seed, keyed.RankNoise, cycle, s.Number(i)), uint64(0)
		innovation, errorStd := s.Table.Innovation(s.Row(i)), s.Set.Items[i].Error
		for _, y := range s.Members(i)[:members] {
			below += math.Float64bits(y+errorStd*random.NormFloat64()-innovation) >> 63 // the sign, with no branch
		}
		ranks[i-first] = int32(below)
	}
	return ranks
}

// Histogram returns, on rank 0, the rank histogram of all observations that are still used or passive.
// Every rank calls it.
func (r Ranks) Histogram(c comm.Comm, s *obsspace.Screened, members int) ([]int, error) {
	first, _ := s.Range()
	histogram := make([]int, members+1)
	for k, below := range r {
		if s.Statuses[first+k] <= obs.Passive {
			histogram[below]++
		}
	}
	err := collective.MergeLists(c, histogram, func(into, other *int) { *into += *other })
	if c.Rank() != 0 {
		return nil, err
	}
	return histogram, err
}
