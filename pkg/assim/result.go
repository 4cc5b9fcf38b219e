package assim

import (
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

// A Result is what an analysis reports.
type Result struct {
	Digest    Digest
	HasSpread bool // false if the members are all the same
	Passes    int
	Clipped   int // values, to their bounds

	// PartlyMasked counts the values that are Missing in only some members, and FirstGap names one.
	PartlyMasked int
	FirstGap     string

	Statuses []obs.Status // of each observation

	// On rank 0 only:

	Fits   []Fit    // of each observation
	Scores []Scores // with a truth: of all members, and then of each group if there are several
}

// Scores are those of one group, before and after the analysis.
type Scores struct{ Forecast, Analysis verify.Score }

// A Digest identifies the bits of an ensemble. It is the sum of a hash of each
// column, so it does not depend on the tiles. It is no defence against forgery.
type Digest [2]uint64

func (d Digest) String() string { return fmt.Sprintf("%016x%016x", d[0], d[1]) }

func (d *Digest) add(hash xxh3.Uint128) { d[0], d[1] = d[0]+hash.Hi, d[1]+hash.Lo }

const (
	forecastStage = iota
	analysisStage
)

type tallies [2]verify.Tally // of a group, at each stage

// totals are what a thread, a rank or all ranks have added up over their columns.
type totals struct {
	sums
	tallies []tallies
}

type sums struct {
	Digest       Digest
	Work         float64
	Clipped      int
	PartlyMasked int
	FirstGap     gap
	HasSpread    bool
}

func (s sums) plus(other sums) sums {
	s.Digest.add(xxh3.Uint128{Hi: other.Digest[0], Lo: other.Digest[1]})
	if other.PartlyMasked > 0 && (s.PartlyMasked == 0 || other.FirstGap.column < s.FirstGap.column) {
		s.FirstGap = other.FirstGap
	}
	return sums{s.Digest, s.Work + other.Work, s.Clipped + other.Clipped, s.PartlyMasked + other.PartlyMasked, s.FirstGap, s.HasSpread || other.HasSpread}
}

// addTallies takes the tallies of every group, any number of times over.
func (t *totals) addTallies(more []tallies) {
	for i := range more {
		for stage := range more[i] {
			t.tallies[i%len(t.tallies)][stage].Merge(&more[i][stage])
		}
	}
}

func (a *analysis[T]) result() (*Result, error) {
	a.meter.Work += a.totals.Work
	all, err := comm.Reduce(a.comm, a.totals.sums, sums.plus)
	if err != nil {
		return nil, err
	}
	result := &Result{Digest: all.Digest, HasSpread: all.HasSpread, PartlyMasked: all.PartlyMasked, Clipped: all.Clipped, Passes: len(a.passes), Statuses: a.statuses}
	if all.PartlyMasked > 0 {
		result.FirstGap = a.describe(all.FirstGap)
	}

	groups, ranks := a.groups, a.comm.Size()
	gathered, err := comm.Gather(a.comm, decomp.Even(ranks*len(groups), ranks), a.totals.tallies)
	if err != nil {
		return nil, err
	}
	if a.comm.Rank() == 0 {
		a.totals.addTallies(gathered[len(groups):])
		for g, members := range groups {
			t, size := &a.totals.tallies[g], members[1]-members[0]
			result.Scores = append(result.Scores, Scores{t[forecastStage].Score(size), t[analysisStage].Score(size)})
		}
	}
	result.Fits, err = comm.Gather(a.comm, a.table.Owners, a.fits)
	return result, err
}
