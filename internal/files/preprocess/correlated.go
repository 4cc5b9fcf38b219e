package preprocess

import (
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A station is where and when a record was made. A profile is consecutive observations of one station and type.
type station struct {
	input int // the index of its file
	point grid.Point
	time  string // as written
}

// A profileEnd is the first or the last profile of a share, which may go on in a neighbouring share.
type profileEnd struct {
	input   int
	point   grid.Point
	time    xxh3.Uint128 // a hash, since a string cannot be sent
	obsType uint16
	isOpen  bool // its outermost observation has not become a superobservation
	count   int
}

// A shareEnds describes a share to its neighbours.
type shareEnds struct {
	first, last profileEnd
	count       int
}

func (a profileEnd) joins(b profileEnd) bool {
	return a.isOpen && b.isOpen && a.input == b.input && a.point == b.point && a.time == b.time && a.obsType == b.obsType
}

func isCorrelated(t *job.Type) bool {
	return t != nil && !(math.IsNaN(t.Correlation) && math.IsNaN(t.CorrelationLength))
}

// correlateProfiles correlates the errors within each profile. A report is the whole profile, even beyond the share.
func (b *Batch) correlateProfiles() error {
	if !slices.ContainsFunc(b.settings, isCorrelated) {
		return nil
	}
	before, after, err := b.profilesBeyond()
	if err != nil {
		return err
	}
	var end int
	for first := 0; first < len(b.Items); first = end {
		end = b.endOfProfile(first)
		report := obs.Report{First: first, Count: end - first}
		if first == 0 {
			report.First -= before
			report.Count += before
		}
		if end == len(b.Items) {
			report.Count += after
		}
		if t := b.settings[b.typeOf[first]]; report.Count > 1 && isCorrelated(t) {
			report.Decay = &obs.Decay{Share: nan.Or(t.Correlation, 1), Length: nan.Or(t.CorrelationLength, math.Inf(1))}
			b.Reports = append(b.Reports, report)
		}
	}
	return nil
}

func (b *Batch) endOfProfile(first int) int {
	end := first + 1
	for end < len(b.Items) && b.continuesProfile[end] {
		end++
	}
	return end
}

// profilesBeyond counts the observations of the share's first profile that earlier shares hold, and those of its last
// profile that later shares hold.
func (b *Batch) profilesBeyond() (before, after int, err error) {
	me, own := b.request.Comm.Rank(), b.ends()
	shares, err := collective.Collect(b.request.Comm, own)
	if err != nil {
		return 0, 0, err
	}
	earlier := shares[:me]
	slices.Reverse(earlier)
	for k := range earlier {
		earlier[k].first, earlier[k].last = earlier[k].last, earlier[k].first
	}
	return continuation(own.first, earlier), continuation(own.last, shares[me+1:]), nil
}

// continuation counts the observations by which a profile goes on through the following shares.
func continuation(profile profileEnd, following []shareEnds) (count int) {
	for _, share := range following {
		if share.count == 0 {
			continue
		}
		if !profile.joins(share.first) {
			break
		}
		count += share.first.count
		if share.first.count < share.count {
			break
		}
		profile = share.last
	}
	return count
}

func (b *Batch) ends() shareEnds {
	count := len(b.Items)
	if count == 0 {
		return shareEnds{}
	}
	describe := func(s station, i, length int, hasMoved bool) profileEnd {
		return profileEnd{
			input: s.input, point: s.point, time: xxh3.HashString128(s.time), obsType: b.typeOf[i],
			isOpen: !hasMoved, count: length,
		}
	}
	startOfLast := count - 1
	for startOfLast > 0 && b.continuesProfile[startOfLast] {
		startOfLast--
	}
	return shareEnds{
		first: describe(b.firstStation, 0, b.endOfProfile(0), b.firstHasMoved),
		last:  describe(b.lastStation, count-1, count-startOfLast, b.lastHasMoved),
		count: count,
	}
}

// leaveProfile parts observation i from its neighbours in the file.
func (b *Batch) leaveProfile(i int) {
	b.continuesProfile[i] = false
	b.firstHasMoved = b.firstHasMoved || i == 0
	if i+1 < len(b.Items) {
		b.continuesProfile[i+1] = false
	} else {
		b.lastHasMoved = true
	}
}
