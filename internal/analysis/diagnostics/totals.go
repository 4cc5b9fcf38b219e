// Package diagnostics measures an analysis: its moments, digest and scores column by column ([Collector]),
// and how each observation fits it ([Fit]).
package diagnostics

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

// A Digest identifies the bits of an ensemble. It is the sum of a hash of each
// column, so it does not depend on the tiles. It is no defence against forgery.
type Digest [2]uint64

func (d Digest) String() string { return fmt.Sprintf("%016x%016x", d[0], d[1]) }

// Hash returns the digest of some values that hold no pointers. The seed tells lists of values apart.
func Hash[V any](values []V, seed int) Digest {
	size := len(values) * int(unsafe.Sizeof(values[0]))
	hash := xxh3.Hash128Seed(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), size), uint64(seed))
	return Digest{hash.Hi, hash.Lo}
}

// Combine returns the digest of two parts, in either order.
func Combine(a, b Digest) Digest { return Digest{a[0] + b[0], a[1] + b[1]} }

// WithParameters returns the digest of members that have some parameters each, or nil for none.
func WithParameters(members Digest, parameters [][]float64) Digest {
	if parameters == nil {
		return members
	}
	return Combine(members, Hash(slices.Concat(parameters...), -1))
}

// An Extent is how far a field's prior reaches, and how far the analysis has moved it.
type Extent struct {
	Low, High float64 // of the prior's mean
	Spread    float64 // the prior's largest
	Increment float64 // the largest size of the mean's
}

func mergeExtents(e, other *Extent) {
	e.Low = min(e.Low, other.Low)
	e.High = max(e.High, other.High)
	e.Spread = max(e.Spread, other.Spread)
	e.Increment = max(e.Increment, other.Increment)
}

// Scores are those of one group of members, before and after the analysis.
type Scores struct{ Forecast, Analysis verify.Score }

// A Gap is a value that one member lacks and another has.
type Gap struct{ Column, Row, Member int }

// Counts are the totals that every rank gets. They hold no pointers, so they can be sent.
type Counts struct {
	Digest    Digest
	HasSpread bool // false if the members are all the same
	Gaps      int
	FirstGap  Gap
}

func (c Counts) plus(other Counts) Counts {
	if other.Gaps > 0 && (c.Gaps == 0 || other.FirstGap.Column < c.FirstGap.Column) {
		c.FirstGap = other.FirstGap
	}
	c.Digest = Combine(c.Digest, other.Digest)
	c.HasSpread = c.HasSpread || other.HasSpread
	c.Gaps += other.Gaps
	return c
}

// Totals are what a thread, a rank or all ranks have added up over their columns. No sum depends on its order.
type Totals struct {
	Counts
	Extents  []Extent             // of each field
	Forecast *verify.Distribution // with a truth: of the prior about it

	members            int
	groups             [][2]int       // the ranges of members that get a score
	forecast, analysis []verify.Tally // of each group
	smoothed           []verify.Tally // of each lagged ensemble
	fields             []fieldTotals  // of each field at each lag; nil unless they are scored apart
}

// NewTotals returns zeros for an analysis of some fields and lagged ensembles, which is scored if there is a truth.
func NewTotals(config filter.Config, fields, lags int, isScored bool) *Totals {
	t := &Totals{members: config.Members, Extents: slices.Repeat([]Extent{{Low: math.Inf(1), High: math.Inf(-1)}}, fields)}
	t.groups = [][2]int{{0, config.Members}}
	if config.Groups > 1 {
		groups := decomp.Even(config.Members, config.Groups)
		for g := range groups.Parts() {
			t.groups = append(t.groups, [2]int{groups[g], groups[g+1]})
		}
	}
	if !isScored {
		return t
	}
	t.forecast, t.analysis = make([]verify.Tally, len(t.groups)), make([]verify.Tally, len(t.groups))
	t.smoothed = make([]verify.Tally, lags)
	t.Forecast = verify.NewDistribution(config.Members)
	return t
}

// Merge adds the totals of another thread or pass.
func (t *Totals) Merge(other *Totals) {
	t.Counts = t.plus(other.Counts)
	mergeEach(t.Extents, other.Extents, mergeExtents)
	mergeEach(t.forecast, other.forecast, (*verify.Tally).Merge)
	mergeEach(t.analysis, other.analysis, (*verify.Tally).Merge)
	mergeEach(t.smoothed, other.smoothed, (*verify.Tally).Merge)
	mergeEach(t.fields, other.fields, (*fieldTotals).merge)
	if t.Forecast != nil {
		t.Forecast.Merge(other.Forecast)
	}
}

func mergeEach[S any](into, other []S, merge func(into, other *S)) {
	for k := range other {
		merge(&into[k], &other[k])
	}
}

// MergeRanks adds the totals of all ranks. Every rank gets the Counts, and rank 0 the rest. Every rank calls it.
func (t *Totals) MergeRanks(c comm.Comm) (err error) {
	if t.Counts, err = collective.Reduce(c, t.Counts, Counts.plus); err != nil {
		return err
	}
	for k := range t.fields {
		if err := t.fields[k].mergeRanks(c); err != nil {
			return err
		}
	}
	if err := collective.MergeLists(c, t.Extents, mergeExtents); err != nil || t.Forecast == nil {
		return err
	}
	return cmp.Or(
		collective.MergeLists(c, t.forecast, (*verify.Tally).Merge),
		collective.MergeLists(c, t.analysis, (*verify.Tally).Merge),
		collective.MergeLists(c, t.smoothed, (*verify.Tally).Merge),
		t.Forecast.Gather(c))
}

// Bytes returns about what MergeRanks sends from each rank.
func (t *Totals) Bytes() int {
	bytes := int(unsafe.Sizeof(t.Counts)) + len(t.Extents)*int(unsafe.Sizeof(Extent{}))
	if t.Forecast != nil {
		bytes += (2*len(t.groups)+len(t.smoothed))*int(unsafe.Sizeof(verify.Tally{})) +
			(t.members+2)*int(unsafe.Sizeof(exact.Sum{}))
	}
	return bytes
}

// Scores returns those of all members, and then of each group if there are several.
func (t *Totals) Scores() []Scores { return t.scoresOf(t.forecast, t.analysis) }

func (t *Totals) scoresOf(forecast, analysis []verify.Tally) (scores []Scores) {
	for g := range forecast {
		size := t.groups[g][1] - t.groups[g][0]
		scores = append(scores, Scores{forecast[g].Score(size), analysis[g].Score(size)})
	}
	return scores
}

// Smoothed returns the score of each lagged ensemble.
func (t *Totals) Smoothed() (scores []verify.Score) {
	for k := range t.smoothed {
		scores = append(scores, t.smoothed[k].Score(t.members))
	}
	return scores
}
