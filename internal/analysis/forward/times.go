package forward

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Times interpolate H(x) linearly in time, between the members at the analysis and at some other times.
// Before the first time and after the last, H(x) is that of the nearest.
type Times struct {
	offsets []float64 // ascending, with the analysis's own zero
	members int

	// The H(x) at the times before and after each observation that a rank owns.
	around [2][]float64
}

// NewTimes takes the seconds from the analysis to each other time, and the number of observations that a rank owns.
func NewTimes(offsets []float64, observations, members int) *Times {
	t := &Times{offsets: slices.Sorted(slices.Values(append([]float64{0}, offsets...))), members: members}
	if len(offsets) > 0 {
		t.around = [2][]float64{make([]float64, observations*members), make([]float64, observations*members)}
	}
	return t
}

// A share is the weight of one time in an observation's H(x).
type share struct {
	offset, weight float64
}

// shares returns the times before and after an observation. Where it needs one only, the other is the analysis.
func (t *Times) shares(o *obs.Observation) [2]share {
	at := min(max(o.Offset, t.offsets[0]), t.offsets[len(t.offsets)-1])
	after, isExact := slices.BinarySearch(t.offsets, at)
	if isExact {
		return [2]share{1: {t.offsets[after], 1}}
	}
	weight := (at - t.offsets[after-1]) / (t.offsets[after] - t.offsets[after-1])
	return [2]share{{t.offsets[after-1], 1 - weight}, {t.offsets[after], weight}}
}

// Needs reports whether an observation needs its H(x) at another time.
func (t *Times) Needs(o *obs.Observation, offset float64) bool {
	shares := t.shares(o)
	return shares[0].offset == offset || shares[1].offset == offset
}

// Keep takes the H(x) of the k-th observation at another time that it needs.
func (t *Times) Keep(k int, o *obs.Observation, offset float64, hx []float64) {
	side := 0
	if t.shares(o)[1].offset == offset {
		side = 1
	}
	copy(t.around[side][k*t.members:], hx)
}

// Interpolate sets the H(x) of the k-th observation, given that at the analysis. It adds the shares of
// the changes until the other times, so an H(x) that is the same at all times keeps its bits.
func (t *Times) Interpolate(hx []float64, k int, o *obs.Observation, atAnalysis []float64) {
	copy(hx, atAnalysis)
	if len(t.offsets) == 1 {
		return
	}
	for side, s := range t.shares(o) {
		if s.offset == 0 {
			continue
		}
		for m, other := range t.around[side][k*t.members:][:t.members] {
			hx[m] += s.weight * (other - atAnalysis[m])
		}
	}
}
