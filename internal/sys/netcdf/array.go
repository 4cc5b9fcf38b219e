package netcdf

import (
	"slices"
	"unsafe"
)

// An Array is the stored numbers of a region of a variable in memory, with the last dimension fastest.
// Its Region is spelled out, so only that of a scalar is zero.
type Array struct {
	Region
	ValueBytes int // 4 for floats, and 8 for doubles
	Bytes      []byte
}

// ValueBytes returns the size in which an Array holds a variable's numbers: as floats if they are, and else as doubles.
func (v *Var) ValueBytes() int {
	if v.Type == Float {
		return 4
	}
	return 8
}

// Whole returns the region of all values of a variable.
func (v *Var) Whole() Region {
	r := Region{Start: make([]int, len(v.Dims))}
	for _, d := range v.Dims {
		r.Count = append(r.Count, d.Len)
	}
	return r
}

// Len returns the number of values in a region that is spelled out.
func (r Region) Len() int {
	values := 1
	for _, count := range r.Count {
		values *= count
	}
	return values
}

// Along returns the part of a region that has some entries of a dimension.
func (r Region) Along(dim, start, count int) Region {
	part := Region{Start: slices.Clone(r.Start), Count: slices.Clone(r.Count)}
	part.Start[dim], part.Count[dim] = start, count
	return part
}

// Overlap returns the values that two regions of a variable share, and whether there are any.
func (r Region) Overlap(other Region) (shared Region, overlaps bool) {
	for d := range r.Start {
		start := max(r.Start[d], other.Start[d])
		end := min(r.Start[d]+r.Count[d], other.Start[d]+other.Count[d])
		if start >= end {
			return Region{}, false
		}
		shared.Start = append(shared.Start, start)
		shared.Count = append(shared.Count, end-start)
	}
	return shared, true
}

// Place returns where the i-th value of a region lies in its variable.
func (r Region) Place(i int) []int {
	at := make([]int, len(r.Start))
	for d := len(at) - 1; d >= 0; d-- {
		at[d] = r.Start[d] + i%r.Count[d]
		i /= r.Count[d]
	}
	return at
}

// index is the reverse of Place.
func (r Region) index(at []int) (i int) {
	for d := range at {
		i = i*r.Count[d] + at[d] - r.Start[d]
	}
	return i
}

// NewArray returns an array of zeros.
func NewArray(r Region, valueBytes int) Array {
	size := r.Len() * valueBytes
	aligned := bytesOf(make([]float64, (size+7)/8))
	return Array{Region: r, ValueBytes: valueBytes, Bytes: aligned[:size]}
}

// ArrayOf returns the array whose memory is some values.
func ArrayOf[T float32 | float64](r Region, values []T) Array {
	return Array{Region: r, ValueBytes: int(unsafe.Sizeof(T(0))), Bytes: bytesOf(values)}
}

func bytesOf[T float32 | float64](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(T(0))))
}

func valuesOf[T float32 | float64](bytes []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(bytes))), len(bytes)/int(unsafe.Sizeof(T(0))))
}

// Floats returns the values of an array whose ValueBytes is 4.
func (a Array) Floats() []float32 { return valuesOf[float32](a.Bytes) }

// Doubles returns the values of an array whose ValueBytes is 8.
func (a Array) Doubles() []float64 { return valuesOf[float64](a.Bytes) }

// Read fills the array from a variable of a file.
func (a Array) Read(f *File, v *Var) error {
	if a.ValueBytes == 4 {
		return Read(f, v, a.Region, a.Floats())
	}
	return Read(f, v, a.Region, a.Doubles())
}

// Write is the reverse of Read.
func (a Array) Write(f *File, v *Var) error {
	if a.ValueBytes == 4 {
		return Write(f, v, a.Region, a.Floats())
	}
	return Write(f, v, a.Region, a.Doubles())
}

// View returns a region within the array as an array in the same memory, if it lies there in one run.
func (a Array) View(r Region) (view Array, isOneRun bool) {
	if _, length := a.run(r); length < r.Len() {
		return Array{}, false
	}
	bytes := a.Bytes[a.index(r.Start)*a.ValueBytes:][:r.Len()*a.ValueBytes]
	return Array{Region: r, ValueBytes: a.ValueBytes, Bytes: bytes}, true
}

// run returns the length of the unbroken runs in which a region lies within the array, and the first of the
// dimensions that a run spans.
func (a Array) run(r Region) (inner, length int) {
	inner, length = len(r.Count), 1
	for isWhole := true; inner > 0 && isWhole; {
		inner--
		length *= r.Count[inner]
		isWhole = r.Count[inner] == a.Count[inner]
	}
	return inner, length
}

// Take copies the values that another array of the variable shares with this one. It rounds doubles to floats.
func (a Array) Take(from Array) {
	shared, overlaps := a.Overlap(from.Region)
	if !overlaps {
		return
	}
	ownInner, ownLength := a.run(shared)
	otherInner, otherLength := from.run(shared)
	inner, length := max(ownInner, otherInner), min(ownLength, otherLength)
	at := slices.Clone(shared.Start)
	for goesOn := true; goesOn; goesOn = step(at[:inner], shared) {
		to := a.Bytes[a.index(at)*a.ValueBytes:]
		run := from.Bytes[from.index(at)*from.ValueBytes:][:length*from.ValueBytes]
		switch a.ValueBytes {
		case from.ValueBytes:
			copy(to, run)
		case 4:
			convert(valuesOf[float32](to), valuesOf[float64](run))
		default:
			convert(valuesOf[float64](to), valuesOf[float32](run))
		}
	}
}

// step moves a place to the next in the leading dimensions of a region, and reports whether there is one.
func step(at []int, r Region) bool {
	for d := len(at) - 1; d >= 0; d-- {
		at[d]++
		if at[d] < r.Start[d]+r.Count[d] {
			return true
		}
		at[d] = r.Start[d]
	}
	return false
}

// An Overlay stands for some variables of a file, both in reading and in writing.
type Overlay interface {
	Has(name string) bool
	Read(name string, into Array) error
	Write(name string, from Array) error
}

// SetOverlay has an overlay stand for its variables. The file then only lends its header and its other variables.
func (f *File) SetOverlay(o Overlay) { f.overlay = o }

func (f *File) isOverlaid(v *Var) bool { return f.overlay != nil && f.overlay.Has(v.Name) }

// transferOverlaid reads or writes a region of a variable that the overlay stands for.
func transferOverlaid[T float32 | float64](f *File, v *Var, r Region, values []T, move func(string, Array) error) error {
	r, err := r.within(v, len(values))
	if err == nil {
		err = move(v.Name, ArrayOf(r, values))
	}
	return f.errorf(err)
}
