package obsfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

const sequenceMark = "obs_sequence"

// isUnformattedDART reports whether a file starts with a record of Fortran's that holds the mark.
func isUnformattedDART(start string) bool {
	_, ok := framingOf([]byte(start))
	return ok
}

// A framing is how a compiler writes the length that stands before and after each unformatted record.
type framing struct {
	order binary.ByteOrder
	width int // 4 bytes, or 8 from old compilers
}

func framingOf(data []byte) (framing, bool) {
	for _, f := range []framing{
		{binary.LittleEndian, 4}, {binary.BigEndian, 4}, {binary.LittleEndian, 8}, {binary.BigEndian, 8},
	} {
		end := f.width + len(sequenceMark)
		if len(data) >= end && f.length(data) == uint64(len(sequenceMark)) && string(data[f.width:end]) == sequenceMark {
			return f, true
		}
	}
	return framing{}, false
}

func (f framing) length(data []byte) uint64 {
	if f.width == 8 {
		return f.order.Uint64(data)
	}
	return uint64(f.order.Uint32(data))
}

// An unformattedReader reads an obs_seq that DART wrote with write_binary_obs_sequence. After an error it
// returns zeros. It allocates only for what it has found in the file, and never for what the file claims.
type unformattedReader struct {
	framing
	data   []byte
	offset int // of the next record
	place  int // of the record that an error is about
	err    error
	sequence

	count    int
	realSize int // 8 bytes, or 4 from a DART that was built in single precision
}

func readUnformattedDART(data []byte) (*sequence, error) {
	r := &unformattedReader{data: data}
	r.framing, _ = framingOf(data)
	r.header()
	var values [][]byte
	for r.count > 0 && len(values) < r.copies+r.flags && r.err == nil {
		values = append(values, r.record())
	}
	for len(r.records) < r.count && r.err == nil {
		values = r.observation(values)
	}
	if r.offset < len(data) {
		r.place = r.offset
		r.fail(fmt.Errorf("there are more than the %d observations that the header announces", r.count))
	}
	return &r.sequence, r.err
}

func (r *unformattedReader) fail(err error) {
	switch {
	case r.err != nil:
	case len(r.records) < r.count:
		r.err = fmt.Errorf("byte %d, in observation %d of %d: %w", r.place, len(r.records)+1, r.count, err)
	default:
		r.err = fmt.Errorf("byte %d: %w", r.place, err)
	}
}

var errCutShort = errors.New("the file ends too early")

// recordAt returns the content of the record at an offset, and the offset of the next.
func (r *unformattedReader) recordAt(offset int) (content []byte, next int, err error) {
	rest := r.data[offset:]
	if len(rest) < 2*r.width {
		return nil, offset, errCutShort
	}
	length := r.length(rest)
	if length > uint64(len(rest)-2*r.width) {
		return nil, offset, errLongRecord
	}
	end := r.width + int(length)
	if r.length(rest[end:]) != length {
		return nil, offset, errFraming
	}
	return rest[r.width:end], offset + end + r.width, nil
}

var (
	errLongRecord = errors.New("the file ends too early for the length of this record; it is cut short or damaged")
	errFraming    = errors.New("the lengths before and after a record differ; the file is damaged")
)

func (r *unformattedReader) record() []byte {
	if r.err != nil {
		return nil
	}
	r.place = r.offset
	content, next, err := r.recordAt(r.offset)
	if err != nil {
		r.fail(err)
	}
	r.offset = next
	return content
}

// integers decodes a record of n integers.
func (r *unformattedReader) integers(content []byte, n int, what string) []int {
	numbers := make([]int, n)
	if len(content) != 4*n {
		r.fail(fmt.Errorf("expected %s, but found a record of %d bytes", what, len(content)))
		return numbers
	}
	for i := range numbers {
		numbers[i] = r.integer(content[4*i:])
	}
	return numbers
}

func (r *unformattedReader) integer(content []byte) int { return int(int32(r.order.Uint32(content))) }

// reals decodes a record of n real numbers.
func (r *unformattedReader) reals(into []float64, content []byte, n int, what string) []float64 {
	if r.err != nil || len(content) != n*r.realSize {
		r.fail(fmt.Errorf("expected %s, but found a record of %d bytes", what, len(content)))
		return append(into, 0)
	}
	for bits := range slices.Chunk(content, r.realSize) {
		if r.realSize == 4 {
			into = append(into, float64(math.Float32frombits(r.order.Uint32(bits))))
		} else {
			into = append(into, math.Float64frombits(r.order.Uint64(bits)))
		}
	}
	return into
}

func trimName(content []byte) string { return strings.Trim(string(content), " \x00") }

func (r *unformattedReader) header() {
	r.record()
	if title := trimName(r.record()); title != "obs_type_definitions" && title != "obs_kind_definitions" {
		r.fail(errors.New("expected obs_type_definitions"))
	}
	r.types = map[int]string{}
	for left := r.integers(r.record(), 1, "the number of types")[0]; left > 0 && r.err == nil; left-- {
		definition := r.record()
		if len(definition) <= 4 {
			r.fail(errors.New("expected the number and the name of a type"))
			return
		}
		r.types[r.integer(definition)] = trimName(definition[4:])
	}
	counts := r.integers(r.record(), 4, "the numbers of copies, flags and observations")
	r.copies = counts[0]
	r.flags = counts[1]
	if err := r.checkCounts(counts[2], len(r.data)); err != nil {
		r.fail(err)
	}
	var names []string
	for len(names) < r.copies+r.flags && r.err == nil {
		names = append(names, trimName(r.record()))
	}
	r.findObservedCopy(names)
	r.first = r.integers(r.record(), 2, "the first and the last key")[0]
	r.count = counts[2]
}

// observation reads from an observation's links to those of the next, and returns the records of the next one's
// copies and flags. Some types add records that have no count, so only those links show where an observation ends.
func (r *unformattedReader) observation(values [][]byte) (nextValues [][]byte) {
	var o sequenceEntry
	start := r.offset
	o.next = r.integers(r.record(), 3, "the links to other observations")[1]
	location := r.record()
	o.kind = r.integers(r.record(), 1, "the type")[0]
	if err := r.checkKind(o.kind); err != nil {
		r.fail(err)
	}
	var tail [][]byte
	for r.err == nil && r.offset < len(r.data) && !r.isAtLinks(len(location)) {
		tail = append(tail, r.record())
	}

	isLast := len(r.records)+1 == r.count
	own := len(tail)
	switch atEnd := r.offset == len(r.data); {
	case atEnd && !isLast:
		r.place = r.offset
		r.fail(errCutShort)
	case !atEnd:
		own -= len(values)
	}
	r.place = start
	if r.err != nil || own < 2 {
		r.fail(errNoEnd)
		return nil
	}
	r.finish(&o, tail[:own])
	for _, content := range values {
		o.values = r.reals(o.values, content, 1, "a copy or a flag")
	}
	o.location = r.location(location)
	if r.err != nil {
		return nil
	}
	if err := r.add(&o); err != nil {
		r.fail(err)
	}
	return tail[own:]
}

// isAtLinks reports whether three keys, a location and a type come next.
func (r *unformattedReader) isAtLinks(locationSize int) bool {
	offset := r.offset
	for k, size := range [...]int{12, locationSize, 4} {
		content, next, err := r.recordAt(offset)
		if err != nil || len(content) != size {
			return false
		}
		// In single precision a radar's position has the size of the keys, but not their range.
		const mostKeys = 1 << 29
		if k == 0 && (min(r.integer(content), r.integer(content[4:])) < -1 || r.integer(content) > mostKeys) {
			return false
		}
		offset = next
	}
	return true
}

// finish reads the records after the type, which end with any external H(x), the time and the variance.
func (r *unformattedReader) finish(o *sequenceEntry, tail [][]byte) {
	const externalMark = -123 // stands where the days would
	variance := tail[len(tail)-1]
	time := tail[len(tail)-2]
	if r.realSize == 0 {
		r.realSize = len(variance)
	}
	if len(time) != 8 || len(variance) != r.realSize || r.realSize != 4 && r.realSize != 8 {
		r.fail(errNoEnd)
		return
	}
	o.seconds = float64(r.integer(time))
	o.days = float64(r.integer(time[4:]))
	o.variance = r.reals(nil, variance, 1, "the variance")[0]
	if len(tail) < 4 {
		return
	}
	if mark := tail[len(tail)-4]; len(mark) == 8 && r.integer(mark[4:]) == externalMark {
		o.hx = r.reals(nil, tail[len(tail)-3], r.integer(mark), "each member's H(x)")
	}
}

// location tells the kind of a location by its size, which is all that the file has of it.
func (r *unformattedReader) location(content []byte) []float64 {
	const what = "a location like loc3d, loc3Dxyz or loc1d"
	coordinates := 3 * r.realSize
	switch len(content) {
	case coordinates + 4:
		code := float64(r.integer(content[coordinates:]))
		return append(r.reals(nil, content[:coordinates], 3, what), code)
	case coordinates:
		return r.reals(nil, content, 3, what)
	}
	return r.reals(nil, content, 1, what)
}
