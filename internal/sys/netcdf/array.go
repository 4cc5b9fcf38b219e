package netcdf

import (
	"fmt"
	"iter"
	"slices"
	"unsafe"
)

// An Array is the stored numbers of a variable in memory. They are floats if the variable's are, and else doubles.
type Array struct {
	*Var
	Floats  []float32
	Doubles []float64
}

// NewArray returns an array of zeros.
func NewArray(v *Var) *Array {
	if v.Type == Float {
		return &Array{Var: v, Floats: make([]float32, v.Len())}
	}
	return &Array{Var: v, Doubles: make([]float64, v.Len())}
}

// Clone returns a copy.
func (a *Array) Clone() *Array {
	return &Array{Var: a.Var, Floats: slices.Clone(a.Floats), Doubles: slices.Clone(a.Doubles)}
}

// Load fills the array from the variable of its name in a file.
func (a *Array) Load(f *File) error {
	v := f.Var(a.Name)
	if v == nil || v.Len() != a.Len() {
		return f.errorf(fmt.Errorf("it has no variable %s of %d values", a.Name, a.Len()))
	}
	if a.Type == Float {
		return Read(f, v, Region{}, a.Floats)
	}
	return Read(f, v, Region{}, a.Doubles)
}

// Store is the reverse of Load, for a file that has the variable.
func (a *Array) Store(f *File) error {
	if a.Type == Float {
		return Write(f, f.Var(a.Name), Region{}, a.Floats)
	}
	return Write(f, f.Var(a.Name), Region{}, a.Doubles)
}

// Bytes returns the memory of the array.
func (a *Array) Bytes() []byte {
	if a.Type == Float {
		return bytesOf(a.Floats)
	}
	return bytesOf(a.Doubles)
}

func bytesOf[T float32 | float64](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(T(0))))
}

// View returns the memory of a region, or nil unless that is one run of values of a size.
func (a *Array) View(r Region, valueBytes int) (view []byte) {
	all := a.Bytes()
	if len(all) != valueBytes*a.Len() {
		return nil
	}
	for first, length := range a.runs(r) {
		if view != nil {
			return nil
		}
		view = all[first*valueBytes:][:length*valueBytes]
	}
	return view
}

// runs yields the first value and the length of each unbroken run of a region, in order.
func (a *Array) runs(r Region) iter.Seq2[int, int] {
	return func(yield func(first, length int) bool) {
		inner, length := len(a.Dims), 1 // the dimensions from inner on are within a run
		for isWhole := true; inner > 0 && isWhole; {
			inner--
			length *= r.Count[inner]
			isWhole = r.Count[inner] == a.Dims[inner].Len
		}
		if slices.Contains(r.Count, 0) {
			return
		}
		at := slices.Clone(r.Start)
		for {
			first := 0
			for d, dim := range a.Dims {
				first = first*dim.Len + at[d]
			}
			if !yield(first, length) || !step(at[:inner], r) {
				return
			}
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

// Get copies a region of an array, which must lie within it.
func Get[T float32 | float64](a *Array, r Region, values []T) {
	for first, length := range a.runs(r) {
		if a.Type == Float {
			copyValues(values, a.Floats[first:][:length])
		} else {
			copyValues(values, a.Doubles[first:][:length])
		}
		values = values[length:]
	}
}

// Put is the reverse of Get.
func Put[T float32 | float64](a *Array, r Region, values []T) {
	for first, length := range a.runs(r) {
		if a.Type == Float {
			copyValues(a.Floats[first:], values[:length])
		} else {
			copyValues(a.Doubles[first:], values[:length])
		}
		values = values[length:]
	}
}

func copyValues[To, From float32 | float64](to []To, from []From) {
	if unsafe.Sizeof(To(0)) == unsafe.Sizeof(From(0)) {
		copy(bytesOf(to), bytesOf(from))
		return
	}
	convert(to, from)
}

// Overlay has some arrays stand for the variables of their names, both in reading and in writing.
func (f *File) Overlay(arrays []*Array) {
	f.overlay = map[string]*Array{}
	for _, a := range arrays {
		f.overlay[a.Name] = a
	}
}

// transferArray reads or writes a region of a variable that an array stands for.
func transferArray[T float32 | float64](f *File, v *Var, r Region, values []T, move func(*Array, Region, []T)) error {
	r, err := r.within(v, len(values))
	if err == nil {
		move(f.overlay[v.Name], r, values)
	}
	return f.errorf(err)
}
