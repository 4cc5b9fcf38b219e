package netcdf

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"unsafe"
)

// creationModes has the mode that creates a file of each format.
var creationModes = map[int32]int32{
	format64BitOffset: mode64BitOffset,
	format64BitData:   mode64BitData,
	formatNetCDF4:     modeNetCDF4,
	formatOldModel:    modeNetCDF4 | modeOldModel,
}

// CopyRecord copies a file with only one entry along a dimension. The copy has the same format, but is not compressed.
func CopyRecord(to, from, dim string, record int) error {
	f, err := Open(from)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := f.ReadGroups(); err != nil {
		return err
	}
	return copyError(to, from, do(func() error {
		var file int32
		size := uint(largeBuffer)
		if err := check(c.create(local(to), creationModes[f.format], 0, &size, &file)); err != nil {
			return err
		}
		r := recordCopy{from: f, dim: dim, record: record, dims: map[string]int32{}, groups: map[string]int32{".": file}}
		return cmp.Or(r.write(), check(c.close(file)))
	}))
}

// A recordCopy is a file that CopyRecord is writing.
type recordCopy struct {
	from         *File
	dim          string
	record       int
	dims, groups map[string]int32 // of the copy, by their paths
}

func (r *recordCopy) write() error {
	root := r.groups["."]
	var oldMode int32
	if err := cmp.Or(check(c.setFill(root, modeNoFill, &oldMode)), r.defineDims()); err != nil {
		return err
	}
	if err := copyAttrs(&Var{Attrs: r.from.Attrs, group: r.from.id, id: global}, &Var{group: root, id: global}); err != nil {
		return err
	}
	copies := make([]Var, len(r.from.Vars))
	for i, v := range r.from.Vars {
		if err := r.defineVar(v, &copies[i]); err != nil {
			return fmt.Errorf("%s: %w", v.Name, err)
		}
	}
	if err := check(c.enddef(root)); err != nil {
		return err
	}
	for i, v := range r.from.Vars {
		if err := r.copyValues(v, &copies[i]); err != nil {
			return fmt.Errorf("%s: %w", v.Name, err)
		}
	}
	return nil
}

// defineDims defines the dimensions in their order. Those of the root that are unlimited stay so.
func (r *recordCopy) defineDims() error {
	var count int32
	ids := make([]int32, len(r.from.Dims)+1)
	if err := check(c.inqUnlimited(r.from.id, &count, &ids[0])); err != nil {
		return err
	}
	for _, d := range r.from.Dims {
		length := d.Len
		if slices.ContainsFunc(ids[:count], func(id int32) bool { return r.from.dimByID[id] == d }) {
			length = 0
		} else if d.Name == r.dim {
			length = 1
		}
		group, err := defineGroup(r.groups, path.Dir(d.Name))
		if err != nil {
			return err
		}
		var id int32
		if err := check(c.defDim(group, path.Base(d.Name), uint(length), &id)); err != nil {
			return err
		}
		r.dims[d.Name] = id
	}
	return nil
}

func (r *recordCopy) defineVar(v, copied *Var) (err error) {
	if v.Type > String {
		return fmt.Errorf("has %s, which cannot be copied", v.Type)
	}
	copied.group, err = defineGroup(r.groups, path.Dir(v.Name))
	if err != nil {
		return err
	}
	dims := make([]int32, len(v.Dims))
	for i, d := range v.Dims {
		dims[i] = r.dims[d.Name]
	}
	status := c.defVar(copied.group, path.Base(v.Name), v.Type, int32(len(dims)), unsafe.SliceData(dims), &copied.id)
	if err := check(status); err != nil {
		return err
	}
	return copyAttrs(v, copied)
}

func copyAttrs(from, to *Var) error {
	for _, a := range from.Attrs {
		if err := check(c.copyAtt(from.group, from.id, a.Name, to.group, to.id)); err != nil {
			return err
		}
	}
	return nil
}

// copyValues copies a variable in pieces, each of which has the whole of its last two dimensions.
func (r *recordCopy) copyValues(v, copied *Var) error {
	if v.Len() == 0 {
		return nil
	}
	rank := len(v.Dims)
	count, steps := make([]int, rank), make([]int, rank)
	values, pieces := 1, 1
	for i, d := range v.Dims {
		count[i], steps[i] = 1, 1
		switch {
		case d.Name == r.dim:
		case i >= rank-2:
			count[i] = d.Len
		default:
			steps[i] = d.Len
		}
		values *= count[i]
		pieces *= steps[i]
	}
	buffer := make([]uint64, values) // which holds any type, and the pointers of strings
	data := unsafe.Pointer(&buffer[0])
	from, to := make([]int, rank), make([]int, rank)
	for piece := range pieces {
		for i, d := range slices.Backward(v.Dims) {
			from[i], to[i] = piece%steps[i], piece%steps[i]
			piece /= steps[i]
			if d.Name == r.dim {
				from[i] = r.record
			}
		}
		if err := check(c.getRegion(v.group, v.id, unsafe.SliceData(from), unsafe.SliceData(count), data)); err != nil {
			return err
		}
		status := c.putRegion(copied.group, copied.id, unsafe.SliceData(to), unsafe.SliceData(count), data)
		if v.Type == String {
			c.freeString(uint(values), (**byte)(data))
		}
		if err := check(status); err != nil {
			return err
		}
	}
	return nil
}

// AddScalar adds a variable that holds one double to a file.
func AddScalar(path, name string, value float64) error {
	f, err := Update(path)
	if err != nil {
		return err
	}
	v := &Var{Name: name, Type: Double, group: f.id}
	f.Vars = append(f.Vars, v)
	err = f.redefine(func() error { return check(c.defVar(f.id, name, Double, 0, nil, &v.id)) })
	if err == nil {
		err = Write(f, v, Region{}, []float64{value})
	}
	return cmp.Or(err, f.Close())
}
