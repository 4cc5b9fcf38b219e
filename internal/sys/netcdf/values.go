package netcdf

import (
	"fmt"
	"slices"
	"strings"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// A Region is a box within a variable. The zero Region is all of it.
type Region struct{ Start, Count []int }

// Read fills values from a region of a variable of any numeric type.
func Read[T float32 | float64](f *File, v *Var, r Region, values []T) error {
	if f.isOverlaid(v) {
		return transferOverlaid(f, v, r, values, f.overlay.Read)
	}
	if f.stack != nil {
		return readStack(f, v, r, values)
	}
	if f.direct != nil {
		return transferDirect(f, v, r, values, readDirect)
	}
	if !needsFloats[T](v) {
		return transfer(f, v, r, values, c.getFloat, c.getDouble)
	}
	floats := make([]float32, len(values))
	err := transfer(f, v, r, floats, c.getFloat, c.getDouble)
	for i, x := range floats {
		values[i] = T(x)
	}
	return err
}

// Write is the reverse of Read.
func Write[T float32 | float64](f *File, v *Var, r Region, values []T) error {
	if f.isOverlaid(v) {
		return transferOverlaid(f, v, r, values, f.overlay.Write)
	}
	if f.stack != nil {
		return writeStack(f, v, r, values)
	}
	if f.direct != nil {
		return transferDirect(f, v, r, values, writeDirect)
	}
	if !needsFloats[T](v) {
		return transfer(f, v, r, values, c.putFloat, c.putDouble)
	}
	floats := make([]float32, len(values))
	for i, x := range values {
		floats[i] = float32(x)
	}
	return transfer(f, v, r, floats, c.putFloat, c.putDouble)
}

// needsFloats reports whether a variable's values must pass in its own type. Wherever the library converts
// the type of a quantized variable it quantizes, even as it reads, and then does not spare the fill value.
func needsFloats[T float32 | float64](v *Var) bool {
	return v.Type == Float && unsafe.Sizeof(T(0)) == 8 && v.IsQuantized()
}

// IsQuantized reports whether the library rounds what is written to a variable, in any of its modes.
func (v *Var) IsQuantized() bool {
	marks := func(a Attr) bool { return strings.HasPrefix(a.Name, "_Quantize") }
	return (v.Type == Float || v.Type == Double) && slices.ContainsFunc(v.Attrs, marks)
}

// ReadAll returns the whole of a variable.
func ReadAll(f *File, v *Var) ([]float64, error) {
	if err := f.canHold(v, 8); err != nil {
		return nil, err
	}
	values := make([]float64, v.Len())
	return values, Read(f, v, Region{}, values)
}

// ReadIntegers is ReadAll for whole numbers, of which a float64 holds only 53 bits.
func ReadIntegers(f *File, v *Var) ([]int64, error) {
	f, v = f.firstLayer(v)
	if err := f.canHold(v, 8); err != nil || v.Len() == 0 {
		return nil, err
	}
	values := make([]int64, v.Len())
	return values, f.errorf(do(func() error { return check(c.getInt64s(v.group, v.id, &values[0])) }))
}

func (f *File) canHold(v *Var, valueBytes float64) error {
	if err := limit.Fit(valueBytes * float64(v.Len())); err != nil {
		return f.errorf(fmt.Errorf("%s %w", v.Name, err))
	}
	return nil
}

// within checks that a region lies in a variable and has some number of values. It spells out the zero Region.
func (r Region) within(v *Var, values int) (Region, error) {
	if r.Start == nil {
		r = v.Whole()
	}
	if r.Len() != values || len(r.Start) != len(v.Dims) || len(r.Count) != len(v.Dims) {
		return r, fmt.Errorf("%s: %d values do not fit the region %v", v.Name, values, r)
	}
	for i, d := range v.Dims {
		if r.Start[i] < 0 || r.Start[i]+r.Count[i] > d.Len {
			return r, fmt.Errorf("%s: the region %v goes beyond the %d entries of %s", v.Name, r, d.Len, d.Name)
		}
	}
	return r, nil
}

// transferDirect reads or writes a region of a classic file.
func transferDirect[T float32 | float64](
	f *File, v *Var, r Region, values []T,
	move func(*directFile, *Var, Region, []T) error,
) error {
	r, err := r.within(v, len(values))
	if err != nil || len(values) == 0 {
		return f.errorf(err)
	}
	if err := move(f.direct, v, r, values); err != nil {
		return f.errorf(fmt.Errorf("%s: %w", v.Name, err))
	}
	return nil
}

// transfer reads or writes a region, by whichever of two library functions takes the type T.
func transfer[T float32 | float64](
	f *File, v *Var, r Region, values []T,
	float, double func(file, v int32, start, count *int, values unsafe.Pointer) int32,
) error {
	r, err := r.within(v, len(values))
	if err != nil {
		return f.errorf(err)
	}
	function := double
	if unsafe.Sizeof(T(0)) == 4 {
		function = float
	}
	return f.errorf(do(func() error {
		start, count := unsafe.SliceData(r.Start), unsafe.SliceData(r.Count)
		if err := check(function(v.group, v.id, start, count, unsafe.Pointer(unsafe.SliceData(values)))); err != nil {
			return fmt.Errorf("%s: %w", v.Name, err)
		}
		return nil
	}))
}
