package assim

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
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

	Statuses   []obs.Status // of each observation
	Parameters [][]float64  // of each member, as analysed

	// Rounds is the longest chain of a sequential filter's batches that each wait
	// for the one before. Chained says that a shuffle would make it much shorter.
	Rounds  int
	Chained bool

	Minimization *Minimization // of a variational method

	// On rank 0 only:

	Fits   []Fit    // of each observation
	Scores []Scores // with a truth: of all members, and then of each group if there are several

	// Ranks counts the used and passive observations that have 0, 1, … N members
	// below them, once each member's H(x) has had an error like the observation's added.
	Ranks []int

	Forecast  *verify.Distribution // with a truth: of the prior about it
	Smoothed  []verify.Score       // with a truth: of each lagged ensemble
	Inflation float64              // the mean of the adaptive factors

	Extents []Extent // with Moments: of each field
}

// An Extent is how far a field's prior reaches, and how far the analysis has moved it.
type Extent struct {
	Low, High float64 // of the prior's mean
	Spread    float64 // the prior's largest
	Increment float64 // the largest size of the mean's
}

func (e *Extent) merge(other *Extent) {
	e.Low = min(e.Low, other.Low)
	e.High = max(e.High, other.High)
	e.Spread = max(e.Spread, other.Spread)
	e.Increment = max(e.Increment, other.Increment)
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

// totals are what a thread, a rank or all ranks have added up over their columns.
type totals struct {
	sums
	tallies []verify.Tally // of each group at each stage, and then of each lagged ensemble
	exact   []exact.Sum    // the adaptive factors, and then the parameterSums
	extents []Extent

	distribution *verify.Distribution
}

func (a *analysis[T]) newTotals() totals {
	t := totals{exact: make([]exact.Sum, 1+(1+a.config.Filter.Members)*len(a.config.Parameters))}
	t.extents = slices.Repeat([]Extent{{Low: math.Inf(1), High: math.Inf(-1)}}, len(a.grid.Fields()))
	if a.Truth != nil {
		t.tallies, t.distribution = make([]verify.Tally, 2*len(a.groups)+len(a.Lagged)), verify.NewDistribution(a.config.Filter.Members)
	}
	return t
}

func (t *totals) add(other *totals) {
	t.sums = t.plus(other.sums)
	mergeAll(t.tallies, other.tallies, (*verify.Tally).Merge)
	mergeAll(t.exact, other.exact, (*exact.Sum).Merge)
	mergeAll(t.extents, other.extents, (*Extent).merge)
	if t.distribution != nil {
		t.distribution.Merge(other.distribution)
	}
}

// mergeAll takes a list like total, any number of times over.
func mergeAll[S any](total, more []S, merge func(into, other *S)) {
	for i := range more {
		merge(&total[i%len(total)], &more[i])
	}
}

// mergeRanks adds to the total of rank 0 those of the others.
func mergeRanks[S any](c comm.Comm, total []S, merge func(into, other *S)) error {
	all, err := collective.Gather(c, decomp.Even(c.Size()*len(total), c.Size()), total)
	if err == nil && c.Rank() == 0 {
		mergeAll(total, all[len(total):], merge)
	}
	return err
}

type sums struct {
	Digest       Digest
	Work         float64
	Clipped      int
	Adapted      int // values with an adaptive factor
	PartlyMasked int
	FirstGap     gap
	HasSpread    bool
}

func (s sums) plus(other sums) sums {
	s.Digest.add(xxh3.Uint128{Hi: other.Digest[0], Lo: other.Digest[1]})
	if other.PartlyMasked > 0 && (s.PartlyMasked == 0 || other.FirstGap.column < s.FirstGap.column) {
		s.FirstGap = other.FirstGap
	}
	return sums{
		s.Digest, s.Work + other.Work, s.Clipped + other.Clipped, s.Adapted + other.Adapted,
		s.PartlyMasked + other.PartlyMasked, s.FirstGap, s.HasSpread || other.HasSpread,
	}
}

func (a *analysis[T]) result() (*Result, error) {
	a.meter.Work += a.totals.Work
	all, err := collective.Reduce(a.comm, a.totals.sums, sums.plus)
	if err != nil {
		return nil, err
	}
	result := &Result{
		Digest: all.Digest, HasSpread: all.HasSpread, PartlyMasked: all.PartlyMasked, Clipped: all.Clipped,
		Passes: len(a.passes), Statuses: a.statuses, Rounds: a.rounds, Chained: a.chained, Minimization: a.minimization,
	}
	if all.PartlyMasked > 0 {
		result.FirstGap = a.describe(all.FirstGap)
	}
	err = errors.Join(
		mergeRanks(a.comm, a.totals.tallies, (*verify.Tally).Merge), mergeRanks(a.comm, a.totals.exact, (*exact.Sum).Merge),
		mergeRanks(a.comm, a.ranks, func(into, other *int) { *into += *other }), mergeRanks(a.comm, a.totals.extents, (*Extent).merge))
	if err == nil && a.Truth != nil {
		err = a.totals.distribution.Gather(a.comm)
	}
	if err != nil {
		return nil, err
	}
	if a.comm.Rank() == 0 {
		a.summarize(result, all)
	}
	if err := a.finishParameters(result); err != nil {
		return nil, err
	}
	_ = a.meter.Measure(Observe, func() error { a.finishFits(); return nil })
	result.Fits, err = collective.Gather(a.comm, a.table.Owners, a.fits)
	return result, err
}

func (a *analysis[T]) summarize(result *Result, all sums) {
	t := a.totals.tallies
	result.Ranks, result.Forecast = a.ranks, a.totals.distribution
	if a.has.moments {
		result.Extents = a.totals.extents
	}
	for _, members := range a.groups {
		size := members[1] - members[0]
		result.Scores, t = append(result.Scores, Scores{t[forecastStage].Score(size), t[analysisStage].Score(size)}), t[2:]
	}
	for k := range t {
		result.Smoothed = append(result.Smoothed, t[k].Score(a.config.Filter.Members))
	}
	if all.Adapted > 0 {
		result.Inflation = a.totals.exact[0].Value() / float64(all.Adapted)
	}
}
