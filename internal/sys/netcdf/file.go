package netcdf

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// Modes and formats of netcdf.h.
const (
	modeWrite       = 0x0001
	mode64BitOffset = 0x0200
	modeNetCDF4     = 0x1000

	formatClassic     = 1
	format64BitOffset = 2
	format64BitData   = 5

	errorOfHDF = -101
)

// bufferSize is what the library moves at a time in the classic formats. Its default is 8 kB.
const bufferSize = 256 << 10

// A File is an open file. Its errors name it.
type File struct {
	Header
	Path string

	id, format int32
	size       int64 // on disk, if it is open for reading
	byName     map[string]*Var
	dimByID    map[int32]Dim
}

func (f *File) errorf(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", f.Path, err)
}

// Open opens a file for reading.
func Open(path string) (*File, error) { return open(path, 0) }

// Update opens a file for reading and writing.
func Update(path string) (*File, error) { return open(path, modeWrite) }

func open(path string, mode int32) (*File, error) {
	f := &File{Path: path}
	info, err := os.Stat(path)
	if err != nil {
		return nil, f.errorf(fault.Cause(err))
	}
	if !info.Mode().IsRegular() {
		return nil, f.errorf(errors.New("not a file"))
	}
	if mode != modeWrite { // values that are yet to be written may take no room
		f.size = info.Size()
	}
	return f, f.errorf(do(func() error {
		size := uint(bufferSize)
		status := c.open(local(path), mode, &size, &f.id)
		if err := lockFailure(status, path, mode == modeWrite); err != nil {
			return err
		}
		switch {
		case status == errorOfHDF:
			return errors.New("HDF5 cannot open it: the file is cut short or damaged, or another program is writing it")
		case status != 0:
			return fmt.Errorf("cannot be opened as NetCDF: %w", check(status))
		}
		err := f.readHeader()
		if least := f.leastSize(); err == nil && info.Size() < least {
			err = fmt.Errorf("the file is cut short: it has %d bytes, but its header describes %d", info.Size(), least)
		}
		if err != nil {
			c.close(f.id)
		}
		return err
	}))
}

// local keeps the library from taking a path for a URL.
func local(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// leastSize returns the size of a file in a classic format that has no free
// space. The library would read zeros past the end of a shorter one.
func (f *File) leastSize() int64 {
	if !slices.Contains([]int32{formatClassic, format64BitOffset, format64BitData}, f.format) {
		return 0
	}
	count, offset := 4, 8
	switch f.format {
	case formatClassic:
		offset = 4
	case format64BitData:
		count = 8
	}
	counted := func(bytes int) int { return count + (bytes+3)&^3 }
	size := 4 + count + 3*(4+count)
	for _, d := range f.Dims {
		size += counted(len(d.Name)) + count
	}
	attrs := slices.Clone(f.Attrs)
	for _, v := range f.Vars {
		size += counted(len(v.Name)) + count*(3+len(v.Dims)) + 8 + offset + v.Len()*types[v.Type].size
		attrs = append(attrs, v.Attrs...)
	}
	for _, a := range attrs {
		size += counted(len(a.Name)) + 4 + counted(a.length*types[a.Type].size)
	}
	return int64(size)
}

// Create makes a file whose values are all missing. It has the 64-bit offset
// format, which every tool reads, unless a variable is too large for that or lies in a group.
func Create(path string, h Header) (*File, error) {
	f := &File{Header: h, Path: path}
	mode := int32(mode64BitOffset)
	needsNetCDF4 := func(v *Var) bool { return v.Len()*types[v.Type].size > 1<<32-4 || InGroup(v.Name) }
	if slices.ContainsFunc(h.Vars, needsNetCDF4) {
		mode = modeNetCDF4
	}
	return f, f.errorf(do(func() error {
		size := uint(bufferSize)
		status := c.create(local(path), mode, 0, &size, &f.id)
		if err := lockFailure(status, path, true); err != nil && mode == modeNetCDF4 {
			return err
		}
		if err := check(status); err != nil {
			return err
		}
		err := f.writeHeader()
		if err != nil {
			c.close(f.id)
		}
		return err
	}))
}

// Copy copies a file, adds a line to the copy's history, and opens it for update.
func Copy(to, from, history string) (*File, error) {
	if err := CopyBytes(to, from); err != nil {
		return nil, err
	}
	f, err := Update(to)
	if err != nil {
		return nil, err
	}
	if old := strings.TrimRight(f.Attrs.Find("history").Text, "\n\x00"); old != "" {
		history = old + "\n" + history
	}
	return f, f.errorf(do(func() error {
		err := check(c.redef(f.id), c.putAttText(f.id, global, "history", uint(len(history)), history), c.enddef(f.id))
		if err != nil {
			c.close(f.id)
		}
		return err
	}))
}

// CopyBytes copies any file.
func CopyBytes(to, from string) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("copying %s to %s: %w", from, to, fault.Cause(err))
		}
	}()
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return errors.Join(err, out.Close())
}

// Close closes the file.
func (f *File) Close() error { return f.errorf(do(func() error { return check(c.close(f.id)) })) }

// A Region is a box within a variable. The zero Region is all of it.
type Region struct{ Start, Count []int }

// Read fills values from a region of a variable of any numeric type.
func Read[T float32 | float64](f *File, v *Var, r Region, values []T) error {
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

func transfer[T float32 | float64](
	f *File, v *Var, r Region, values []T,
	float, double func(file, v int32, start, count *int, values unsafe.Pointer) int32,
) error {
	size := 1
	if r.Start == nil {
		r.Start = make([]int, len(v.Dims))
		for _, d := range v.Dims {
			r.Count = append(r.Count, d.Len)
		}
	}
	for _, n := range r.Count {
		size *= n
	}
	if size != len(values) || len(r.Start) != len(v.Dims) || len(r.Count) != len(v.Dims) {
		return f.errorf(fmt.Errorf("%s: %d values do not fit the region %v", v.Name, len(values), r))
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
