package netcdf

import (
	"cmp"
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
	mode64BitData   = 0x0020
	modeNoFill      = 0x0100
	modeOldModel    = 0x0100 // of a new NetCDF-4 file, which keeps to the classic data model
	mode64BitOffset = 0x0200
	modeNetCDF4     = 0x1000

	formatClassic     = 1
	format64BitOffset = 2
	formatNetCDF4     = 3
	formatOldModel    = 4
	format64BitData   = 5

	errorOfHDF = -101
	noFile     = -1
)

// The library moves a buffer at a time in the classic formats. A small one serves, since most values bypass it.
const (
	smallBuffer = 16 << 10
	largeBuffer = 256 << 10
)

// A File is an open file. Its errors name it.
type File struct {
	Header
	Path string

	id, format int32
	size       int64 // on disk, if it is open for reading
	byName     map[string]*Var
	dimByID    map[int32]Dim
	overlay    Overlay     // nil unless SetOverlay has been called
	direct     *directFile // nil unless the format is classic
	stack      *stack      // nil unless the file stands for several
}

func (f *File) errorf(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", f.Path, err)
}

// Open opens a file for reading.
func Open(path string) (*File, error) { return open(path, os.O_RDONLY) }

// Update opens a file for reading and writing.
func Update(path string) (*File, error) { return open(path, os.O_RDWR) }

func open(path string, flag int) (*File, error) {
	f := &File{Path: path}
	info, err := os.Stat(path)
	if err != nil {
		return nil, f.errorf(fault.Cause(err))
	}
	if !info.Mode().IsRegular() {
		return nil, f.errorf(errors.New("not a file"))
	}
	mode := int32(0)
	if flag == os.O_RDONLY { // values that are yet to be written may take no room
		f.size = info.Size()
	} else if !IsClassic(path) { // the library writes no values of a classic file
		mode = modeWrite
	}
	return f, f.errorf(do(func() error {
		if err := f.openInLibrary(mode, smallBuffer); err != nil {
			return err
		}
		err := f.readHeader()
		if least := f.leastSize(); err == nil && info.Size() < least {
			err = fmt.Errorf("the file is cut short: it has %d bytes, but its header describes %d", info.Size(), least)
		}
		if err == nil {
			err = f.openDirect(flag)
		}
		if err != nil {
			c.close(f.id)
		}
		return err
	}))
}

func (f *File) openInLibrary(mode int32, bufferSize uint) error {
	status := c.open(local(f.Path), mode, &bufferSize, &f.id)
	if err := lockFailure(status, f.Path, mode == modeWrite); err != nil {
		return err
	}
	switch {
	case status == errorOfHDF:
		return errors.New("HDF5 cannot open it: the file is cut short or damaged, or another program is writing it")
	case status != 0:
		return fmt.Errorf("cannot be opened as NetCDF: %w", check(status))
	}
	return nil
}

// redefine changes the header of a file that is open for update. Only meanwhile can the library write a
// classic file, so that it never flushes a stale buffer over values that were written directly.
func (f *File) redefine(change func() error) error {
	return f.errorf(do(func() error {
		if f.direct != nil {
			size := uint(smallBuffer)
			if len(f.direct.header.bytes) > smallBuffer/2 { // the library pads a file to the buffers that its header takes
				size = largeBuffer
			}
			if err := cmp.Or(f.closeDirect(), f.reopenInLibrary(modeWrite, size)); err != nil {
				return err
			}
		}
		if err := cmp.Or(check(c.redef(f.id)), change(), check(c.enddef(f.id))); err != nil {
			return err
		}
		return f.takeOverValues()
	}))
}

// takeOverValues makes the library finish writing a classic file, whose values are then written directly.
func (f *File) takeOverValues() error {
	if !f.isClassic() {
		return nil
	}
	if err := f.reopenInLibrary(0, smallBuffer); err != nil {
		return err
	}
	return f.openDirect(os.O_RDWR)
}

// reopenInLibrary opens a classic file in another mode.
func (f *File) reopenInLibrary(mode int32, bufferSize uint) error {
	err := check(c.close(f.id))
	f.id = noFile
	if err == nil {
		err = f.openInLibrary(mode, bufferSize)
	}
	for _, v := range f.Vars {
		v.group = f.id
	}
	return err
}

func (f *File) isClassic() bool {
	return slices.Contains([]int32{formatClassic, format64BitOffset, format64BitData}, f.format)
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
	if !f.isClassic() {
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

// FitsClassic reports whether no variable is too large for the 64-bit offset format, or lies in a group.
func (h *Header) FitsClassic() bool {
	needsNetCDF4 := func(v *Var) bool { return v.Len()*types[v.Type].size > 1<<32-4 || InGroup(v.Name) }
	return !slices.ContainsFunc(h.Vars, needsNetCDF4)
}

// Create makes a file whose values are all missing. It has the 64-bit offset
// format, which every tool reads, if the header fits that.
func Create(path string, h Header) (*File, error) {
	f := &File{Header: h, Path: path}
	mode := int32(modeNetCDF4)
	if h.FitsClassic() {
		mode = mode64BitOffset
		f.format = format64BitOffset
	}
	return f, f.errorf(do(func() error {
		size := uint(largeBuffer)
		status := c.create(local(path), mode, 0, &size, &f.id)
		if err := lockFailure(status, path, true); err != nil && mode == modeNetCDF4 {
			return err
		}
		if err := check(status); err != nil {
			return err
		}
		err := f.define()
		if err != nil {
			c.close(f.id)
			_ = f.closeDirect()
		}
		return err
	}))
}

// define writes the header of a new file. In a classic file of floats and doubles, it defers the fill values.
func (f *File) define() error {
	isOtherType := func(v *Var) bool { return v.Type != Float && v.Type != Double }
	defersFills := f.isClassic() && !slices.ContainsFunc(f.Vars, isOtherType)
	if defersFills {
		var oldMode int32
		if err := check(c.setFill(f.id, modeNoFill, &oldMode)); err != nil {
			return err
		}
	}
	if err := f.writeHeader(); err != nil {
		return err
	}
	if err := f.takeOverValues(); err != nil || !defersFills {
		return err
	}
	return f.deferFills()
}

// Close closes the file.
func (f *File) Close() error {
	if f.stack != nil {
		return f.stack.each((*File).Close)
	}
	return f.errorf(do(func() error { return cmp.Or(check(c.close(f.id)), f.closeDirect()) }))
}

func (f *File) closeDirect() error {
	d := f.direct
	f.direct = nil
	if d == nil {
		return nil
	}
	return cmp.Or(d.backlog.flush(d.file), fault.Cause(d.file.Close()))
}
