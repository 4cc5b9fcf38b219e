package netcdf

import (
	"bytes"
	"fmt"
	"math"
	"path"
	"slices"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// A Type is an nc_type.
type Type int32

// The types that have a role here.
const (
	Char   Type = 2
	Float  Type = 5
	Double Type = 6
	Int64  Type = 10
	String Type = 12

	typeByte   Type = 1
	typeShort  Type = 3
	typeInt    Type = 4
	typeUByte  Type = 7
	typeUShort Type = 8
	typeUInt   Type = 9
	typeUInt64 Type = 11
)

var types = [...]struct {
	name string
	size int
	fill float64
}{
	1: {"byte", 1, math.NaN()}, {"char", 1, math.NaN()}, {"short", 2, -32767}, {"int", 4, -2147483647},
	{"float", 4, DefaultFill}, {"double", 8, DefaultFill},
	{"ubyte", 1, math.NaN()}, {"ushort", 2, 65535}, {"uint", 4, 4294967295},
	{"int64", 8, -9223372036854775806}, {"uint64", 8, 18446744073709551614}, {"string", 0, math.NaN()},
}

func (t Type) String() string {
	if int(t) < len(types) {
		return types[t].name
	}
	return "a type of its own"
}

// IsNumber reports whether values of the type can be read as float64.
func (t Type) IsNumber() bool { return t < String && t != Char }

// DefaultFill marks a float or a double that was never written, unless its variable has a _FillValue.
const DefaultFill = 9.9692099683868690e+36

const (
	global  = -1 // the variable that has the file's attributes
	maxName = 256
	maxRank = 1024
)

// A Header is the definitions of a file. The name of a variable or a dimension
// within a group is its path from the root, such as "ocean/t".
type Header struct {
	Dims  []Dim
	Vars  []*Var
	Attrs Attrs
}

// A Dim is a dimension.
type Dim struct {
	Name string
	Len  int
}

// A Var is a variable.
type Var struct {
	Name  string
	Type  Type
	Dims  []Dim
	Attrs Attrs

	group, id int32 // in the library
}

// Var returns the variable of a name, or nil.
func (f *File) Var(name string) *Var { return f.byName[name] }

// ChunkLen returns the length along a dimension of the chunks in which a variable is stored, or 1 if it has none.
func (f *File) ChunkLen(v *Var, dim string) (int, error) {
	const chunked = 0 // NC_CHUNKED
	k := slices.IndexFunc(v.Dims, func(d Dim) bool { return d.Name == dim })
	if k < 0 || f.isClassic() {
		return 1, nil
	}
	var storage int32
	lengths := make([]uint, len(v.Dims))
	err := do(func() error { return check(c.inqChunking(v.group, v.id, &storage, &lengths[0])) })
	if err != nil || storage != chunked {
		return 1, f.errorf(err)
	}
	return int(lengths[k]), nil
}

// Len returns the number of values in the variable.
func (v *Var) Len() int {
	n := 1
	for _, d := range v.Dims {
		n *= d.Len
	}
	return n
}

func cString(buffer []byte) string { return string(buffer[:bytes.IndexByte(buffer, 0)]) }

func (f *File) readHeader() error {
	f.byName = map[string]*Var{}
	f.dimByID = map[int32]Dim{}
	if err := check(c.inqFormat(f.id, &f.format)); err != nil {
		return err
	}
	var err error
	f.Attrs, err = f.readGroup(f.id, "")
	return err
}

// readGroup adds the dimensions and the variables of a group to the header, with a prefix to their names.
// It returns the attributes of the group.
func (f *File) readGroup(group int32, prefix string) (Attrs, error) {
	var dims, vars, attrs, unlimited int32
	if err := check(c.inq(group, &dims, &vars, &attrs, &unlimited)); err != nil {
		return nil, err
	}
	if err := f.readDims(group, prefix); err != nil {
		return nil, err
	}
	name := make([]byte, maxName+1)
	ids := make([]int32, maxRank)
	for id := range vars {
		v := &Var{group: group, id: id}
		var rank, count int32
		err := check(c.inqVar(group, id, &name[0], &v.Type, &rank, &ids[0], &count))
		if err != nil {
			return nil, err
		}
		v.Name = prefix + cString(name)
		for _, dim := range ids[:rank] {
			v.Dims = append(v.Dims, f.dimByID[dim])
		}
		if err := f.checkLen(v); err != nil {
			return nil, err
		}
		v.Attrs, err = readAttrs(group, id, count)
		if err != nil {
			return nil, err
		}
		f.Vars = append(f.Vars, v)
		f.byName[v.Name] = v
	}
	return readAttrs(group, global, attrs)
}

// readDims adds the dimensions that a group can use and the header lacks.
func (f *File) readDims(group int32, prefix string) error {
	const withParents = 1
	var count int32
	if err := check(c.inqDimIDs(group, &count, nil, withParents)); err != nil || count == 0 {
		return err
	}
	ids := make([]int32, count)
	if err := check(c.inqDimIDs(group, &count, &ids[0], withParents)); err != nil {
		return err
	}
	name := make([]byte, maxName+1)
	for _, id := range ids {
		if _, known := f.dimByID[id]; known {
			continue
		}
		var length uint
		if err := check(c.inqDim(group, id, &name[0], &length)); err != nil {
			return err
		}
		f.dimByID[id] = Dim{prefix + cString(name), int(length)}
		f.Dims = append(f.Dims, f.dimByID[id])
	}
	return nil
}

// checkLen refuses a variable that is too large, or larger than any compression could make of the file.
func (f *File) checkLen(v *Var) error {
	const harmless = 1 << 26 // even if none was ever written
	values := 1.0
	for _, d := range v.Dims {
		values *= float64(uint(d.Len))
	}
	switch {
	case values > limit.Values:
		return fmt.Errorf("%s has %.3g values, beyond the limit of %.3g", v.Name, values, float64(limit.Values))
	case f.size > 0 && values > max(limit.Packing*float64(f.size), harmless):
		return fmt.Errorf("the header claims %.0f values of %s, in a file of %d bytes", values, v.Name, f.size)
	}
	return nil
}

func (f *File) writeHeader() error {
	f.byName = map[string]*Var{}
	groups := map[string]int32{".": f.id}
	ids := map[string]int32{}
	for _, d := range f.Dims {
		group, err := defineGroup(groups, path.Dir(d.Name))
		if err != nil {
			return err
		}
		var id int32
		if err := check(c.defDim(group, path.Base(d.Name), uint(d.Len), &id)); err != nil {
			return err
		}
		ids[d.Name] = id
	}
	for _, v := range f.Vars {
		dims := make([]int32, len(v.Dims))
		for i, d := range v.Dims {
			dims[i] = ids[d.Name]
		}
		group, err := defineGroup(groups, path.Dir(v.Name))
		if err != nil {
			return err
		}
		v.group = group
		status := c.defVar(group, path.Base(v.Name), v.Type, int32(len(dims)), unsafe.SliceData(dims), &v.id)
		if err := check(status); err != nil {
			return err
		}
		if err := writeAttrs(group, v.id, v.Attrs); err != nil {
			return err
		}
		f.byName[v.Name] = v
	}
	if err := writeAttrs(f.id, global, f.Attrs); err != nil {
		return err
	}
	return check(c.enddef(f.id))
}
