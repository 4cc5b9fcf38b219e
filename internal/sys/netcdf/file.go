package netcdf

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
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
	counted := func(bytes int) int { return count + padded(bytes) }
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

// Close closes the file.
func (f *File) Close() error { return f.errorf(do(func() error { return check(c.close(f.id)) })) }
