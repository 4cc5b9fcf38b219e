package ensemble

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Finding is what a Reader notes of a member as it reads, so that no file is opened or read for
// the purpose. It holds no pointers, so it can be sent.
type Finding struct {
	hasHeader bool // the reader has seen the first level of the state, and with it the stamp and the content
	stamp     Stamp
	content   content

	fingerprint uint64 // the sum of the hashes of a sample of the state

	outOfRange int // values that are masked by a valid range
	worstField int // the first field with most of them in one level
	worstCount int
}

// Merge adds the finding of a reader of other levels of the same member. The result depends neither on
// the order of merging nor on how the levels were divided.
func (f *Finding) Merge(other *Finding) {
	if other.hasHeader {
		f.hasHeader = true
		f.stamp = other.stamp
		f.content = other.content
	}
	f.fingerprint += other.fingerprint
	f.outOfRange += other.outOfRange
	if other.worstCount > f.worstCount || other.worstCount == f.worstCount && other.worstField < f.worstField {
		f.worstField = other.worstField
		f.worstCount = other.worstCount
	}
}

// A memberLevel names one level of one field of a member.
type memberLevel struct{ member, field, level int }

// Survey makes the reader take notes on what it reads. A level that is read again is not noted again.
func (r *Reader[T]) Survey() {
	r.findings = make([]Finding, r.files.Members())
	r.noted = map[memberLevel]bool{}
}

// Findings returns the notes on every member. That of a member which the reader has not read is empty.
func (r *Reader[T]) Findings() []Finding { return r.findings }

// note adds one level, as a slab, to the finding of its member.
func (r *Reader[T]) note(f *netcdf.File, number int, level grid.Slab, values []T, outOfRange int) (err error) {
	key := memberLevel{number, level.Field, level.Level}
	if r.findings == nil || r.noted[key] {
		return nil
	}
	r.noted[key] = true
	found := Finding{
		fingerprint: r.fingerprint(level.Offset, values),
		outOfRange:  outOfRange,
		worstField:  level.Field,
		worstCount:  outOfRange,
	}
	if level.Offset == 0 {
		found.hasHeader = true
		found.content = originOf(f).content
		found.stamp, err = r.stamp(f, number)
	}
	r.findings[number].Merge(&found)
	return err
}

// stamp returns the time of a member, given the file with its first field.
func (r *Reader[T]) stamp(f *netcdf.File, number int) (Stamp, error) {
	e := r.files
	if e.time != nil && e.time.part == e.variables[0].part {
		return e.stampIn(f), nil
	}
	return e.Stamp(number)
}

// sampledValues bounds the cost of a fingerprint.
const sampledValues = 1 << 14

// fingerprint sums a hash of the place and the value of each sampled value in a part of the state.
func (r *Reader[T]) fingerprint(offset int, values []T) (sum uint64) {
	const goldenRatio = 0x9e3779b97f4a7c15
	stride := r.files.Grid.Len()/sampledValues | 1
	for i := (stride - offset%stride) % stride; i < len(values); i += stride {
		hash := math.Float64bits(float64(values[i])) + uint64(offset+i)*goldenRatio
		hash = (hash ^ hash>>32) * goldenRatio
		sum += (hash ^ hash>>29) * goldenRatio
	}
	return sum
}
