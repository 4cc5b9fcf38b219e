package netcdf

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Sniff reports whether a file starts like one of the NetCDF formats.
func Sniff(path string) bool {
	start := signature(path)
	return start == "\x89HDF" || slices.Contains(classicSignatures, start)
}

// signature returns the first four bytes of a file, or as many as can be read.
func signature(path string) string {
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer f.Close()
	start := make([]byte, 4)
	n, _ := f.Read(start)
	return string(start[:n])
}

// Group returns a group of the file, which must not be closed by itself, or nil if there is none.
func (f *File) Group(name string) (g *File, err error) {
	err = do(func() error {
		group := &File{Path: f.Path, size: f.size}
		if c.inqGroup(f.id, name, &group.id) != 0 {
			return nil
		}
		g = group
		return g.readHeader()
	})
	return g, f.errorf(err)
}

// InGroup reports whether the name of a variable or a dimension is a path into a group.
func InGroup(name string) bool { return strings.Contains(name, "/") }

// ReadGroups adds the variables and the dimensions of all groups to the header, which starts with
// those of the root alone. Call it once.
func (f *File) ReadGroups() error {
	if f.stack != nil {
		return nil
	}
	return f.errorf(do(func() error { return f.readGroupsWithin(f.id, "") }))
}

func (f *File) readGroupsWithin(parent int32, prefix string) error {
	var count int32
	if err := check(c.inqGroups(parent, &count, nil)); err != nil || count == 0 {
		return err
	}
	groups := make([]int32, count)
	if err := check(c.inqGroups(parent, &count, &groups[0])); err != nil {
		return err
	}
	name := make([]byte, maxName+1)
	for _, group := range groups {
		if err := check(c.inqGroupName(group, &name[0])); err != nil {
			return err
		}
		inner := prefix + cString(name) + "/"
		if _, err := f.readGroup(group, inner); err != nil {
			return err
		}
		if err := f.readGroupsWithin(group, inner); err != nil {
			return err
		}
	}
	return nil
}

// defineGroup returns the group at a path. It defines the group and its parents unless they are known.
func defineGroup(known map[string]int32, name string) (int32, error) {
	if group, isKnown := known[name]; isKnown {
		return group, nil
	}
	parent, err := defineGroup(known, path.Dir(name))
	if err != nil {
		return 0, err
	}
	var group int32
	err = check(c.defGroup(parent, path.Base(name), &group))
	known[name] = group
	return group, err
}

// ReadChars returns the whole of a variable of characters.
func ReadChars(f *File, v *Var) ([]byte, error) {
	f, v = f.firstLayer(v)
	if v.Type != Char {
		return nil, f.errorf(errors.New(v.Name + " holds no characters"))
	}
	if err := f.canHold(v, 1); err != nil || v.Len() == 0 {
		return nil, err
	}
	all := make([]byte, v.Len())
	return all, f.errorf(do(func() error { return check(c.getRaw(v.group, v.id, unsafe.Pointer(&all[0]))) }))
}

// ReadTexts returns a variable of strings, or the rows of one of characters.
func ReadTexts(f *File, v *Var) (texts []string, err error) {
	f, v = f.firstLayer(v)
	if v.Type != String && (v.Type != Char || len(v.Dims) == 0) {
		return nil, f.errorf(errors.New(v.Name + " holds no text"))
	}
	if err := f.canHold(v, 1); err != nil || v.Len() == 0 {
		return nil, err
	}
	if v.Type == Char {
		all, err := ReadChars(f, v)
		for row := range slices.Chunk(all, v.Dims[len(v.Dims)-1].Len) {
			texts = append(texts, strings.TrimSpace(string(bytes.Trim(row, "\x00"))))
		}
		return texts, err
	}
	err = do(func() error {
		pointers := make([]*byte, v.Len())
		if err := check(c.getRaw(v.group, v.id, unsafe.Pointer(&pointers[0]))); err != nil {
			return err
		}
		for _, p := range pointers {
			texts = append(texts, unix.BytePtrToString(p))
		}
		return check(c.freeString(uint(len(pointers)), &pointers[0]))
	})
	return texts, f.errorf(err)
}

// Fill returns the value that marks what was never written: the variable's
// _FillValue, or the default of its type. Bytes have none, which gives NaN.
func (v *Var) Fill() float64 {
	if own := v.Attrs.Numbers("_FillValue"); own != nil {
		return own[0]
	}
	return types[v.Type].fill
}

// Range returns the least and the greatest value of a type of whole numbers.
func (t Type) Range() (least, most float64) {
	size := math.Exp2(float64(8 * types[t].size))
	if strings.HasPrefix(types[t].name, "u") {
		return 0, size - 1
	}
	return -size / 2, size/2 - 1
}
