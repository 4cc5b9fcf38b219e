package netcdf

import (
	"errors"
	"fmt"
	"slices"
)

// A stack is several files with the same variables, which a File presents as one.
type stack struct {
	layers []*File
	isCut  func(dim string) bool
}

// Stack returns one file that stands for several with the same variables, such as the tiles of a cubed sphere.
// Its dimensions have new names, and along those for which isCut holds it has the entries of one file after another's.
// The attributes are the first file's, and so are the values of a variable without such a dimension.
//
// Closing the result closes the files. A stack cannot be shared, has no groups, and gives the first file's texts.
func Stack(files []*File, rename func(dim string) string, isCut func(dim string) bool) (*File, error) {
	first := files[0]
	f := &File{Path: first.Path, byName: map[string]*Var{}, stack: &stack{layers: files, isCut: isCut}}
	f.Attrs = first.Attrs
	convert := func(dims []Dim) (converted []Dim) {
		for _, d := range dims {
			d.Name = rename(d.Name)
			if isCut(d.Name) {
				d.Len *= len(files)
			}
			converted = append(converted, d)
		}
		return converted
	}
	f.Dims = convert(first.Dims)
	for _, v := range first.Vars {
		if InGroup(v.Name) {
			continue
		}
		for _, other := range files[1:] {
			twin := other.Var(v.Name)
			if twin == nil {
				return nil, fmt.Errorf("%s: no variable %s, which %s has", other.Path, v.Name, first.Path)
			}
			if !twin.isStoredLike(v) {
				return nil, fmt.Errorf("%s: %s has another shape, type or packing than in %s", other.Path, v.Name, first.Path)
			}
		}
		stacked := &Var{Name: v.Name, Type: v.Type, Dims: convert(v.Dims), Attrs: slices.Clone(v.Attrs)}
		f.Vars = append(f.Vars, stacked)
		f.byName[v.Name] = stacked
	}
	return f, nil
}

func (v *Var) isStoredLike(other *Var) bool {
	differs := func(name string) bool {
		return fmt.Sprint(v.Attrs.Numbers(name)) != fmt.Sprint(other.Attrs.Numbers(name))
	}
	packing := []string{"scale_factor", "add_offset", "_FillValue"}
	return v.Type == other.Type && slices.Equal(v.Dims, other.Dims) && !slices.ContainsFunc(packing, differs)
}

// Layers returns the number of files for which a file stands.
func (f *File) Layers() int {
	if f.stack == nil {
		return 1
	}
	return len(f.stack.layers)
}

// firstLayer returns the first file of a stack and a variable there, or else its arguments.
func (f *File) firstLayer(v *Var) (*File, *Var) {
	if f.stack == nil {
		return f, v
	}
	return f.stack.layers[0], f.stack.layers[0].Var(v.Name)
}

// A portion is the part of a region that lies in one file of a stack.
type portion struct {
	file *File
	Region
	runs, length   int // its values are so many runs of this length
	offset, stride int // of those runs among the region's values
}

// portions cuts a region of a variable. One that is not cut lies whole in every file.
func (s *stack) portions(v *Var, r Region, values int) (portions []portion, isCut bool) {
	cut := slices.IndexFunc(v.Dims, func(d Dim) bool { return s.isCut(d.Name) })
	for k, file := range s.layers {
		if cut < 0 {
			portions = append(portions, portion{file: file, Region: r, runs: 1, length: values})
			continue
		}
		rows := v.Dims[cut].Len / len(s.layers)
		first := max(r.Start[cut], k*rows)
		end := min(r.Start[cut]+r.Count[cut], (k+1)*rows)
		if first >= end {
			continue
		}
		inner := 1
		for _, count := range r.Count[cut+1:] {
			inner *= count
		}
		p := portion{file: file, length: (end - first) * inner, stride: r.Count[cut] * inner}
		p.offset = (first - r.Start[cut]) * inner
		p.runs = values / p.stride
		p.Region = Region{Start: slices.Clone(r.Start), Count: slices.Clone(r.Count)}
		p.Start[cut] = first - k*rows
		p.Count[cut] = end - first
		portions = append(portions, p)
	}
	return portions, cut >= 0
}

func readStack[T float32 | float64](f *File, v *Var, r Region, values []T) error {
	r, err := r.within(v, len(values))
	if err != nil || len(values) == 0 {
		return f.errorf(err)
	}
	portions, isCut := f.stack.portions(v, r, len(values))
	if !isCut {
		portions = portions[:1]
	}
	var own []T
	for _, p := range portions {
		own = slices.Grow(own[:0], p.runs*p.length)[:p.runs*p.length]
		if err := Read(p.file, p.file.Var(v.Name), p.Region, own); err != nil {
			return err
		}
		for run := range p.runs {
			copy(values[p.offset+run*p.stride:], own[run*p.length:][:p.length])
		}
	}
	return nil
}

func writeStack[T float32 | float64](f *File, v *Var, r Region, values []T) error {
	r, err := r.within(v, len(values))
	if err != nil || len(values) == 0 {
		return f.errorf(err)
	}
	portions, _ := f.stack.portions(v, r, len(values))
	var own []T
	for _, p := range portions {
		own = own[:0]
		for run := range p.runs {
			own = append(own, values[p.offset+run*p.stride:][:p.length]...)
		}
		if err := Write(p.file, p.file.Var(v.Name), p.Region, own); err != nil {
			return err
		}
	}
	return nil
}

// each calls a function for every file of a stack, even after an error.
func (s *stack) each(call func(*File) error) (err error) {
	for _, f := range s.layers {
		err = errors.Join(err, call(f))
	}
	return err
}
