package product

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// An array is the variable of an input, spread over the cells.
type array struct {
	*input
	variable *netcdf.Var
	dims     []netcdf.Dim // without the length of its texts
	axes     []int        // the place of each in the shape, or −1 for a dimension of length 1
	words    []string     // all its values, if it holds texts of several characters
	letters  []byte       // or if it holds single characters
	buffer   []float64
}

func openArrays(file *netcdf.File, p *plan, s shape) (arrays []*array, err error) {
	for _, in := range p.inputs {
		if in.inFile == "" {
			continue
		}
		v := file.Var(in.inFile)
		a := &array{input: in, variable: v, dims: v.Dims}
		switch last := len(v.Dims) - 1; {
		case v.Type.IsNumber():
		case v.Type == netcdf.Char && (last < 0 || slices.Contains(s, v.Dims[last])):
			a.letters, err = netcdf.ReadChars(file, v)
		case v.Type == netcdf.Char:
			a.dims = v.Dims[:last]
			fallthrough
		default:
			a.words, err = netcdf.ReadTexts(file, v)
		}
		if err != nil {
			return nil, err
		}
		for _, d := range a.dims {
			axis := slices.Index(s, d)
			if axis < 0 && d.Len != 1 || axis >= 0 && slices.Contains(a.axes, axis) {
				return nil, fmt.Errorf("%s lies along %s, but the observed values do not", v.Name, d.Name)
			}
			a.axes = append(a.axes, axis)
		}
		arrays = append(arrays, a)
	}
	return arrays, nil
}

// load gives the input the values of a block.
func (a *array) load(file *netcdf.File, b block) error {
	region := netcdf.Region{Start: make([]int, len(a.axes)), Count: slices.Repeat([]int{1}, len(a.axes))}
	size := 1
	for k, axis := range a.axes {
		if axis >= 0 {
			region.Start[k] = b.Start[axis]
			region.Count[k] = b.Count[axis]
			size *= b.Count[axis]
		}
	}
	a.numbers = resized(a.numbers, b.runs()*b.width())
	if !a.variable.Type.IsNumber() {
		a.loadTexts(b, region)
		return nil
	}
	a.buffer = resized(a.buffer, size)
	if err := netcdf.Read(file, a.variable, region, a.buffer); err != nil {
		return err
	}
	unpack(a.variable, a.buffer)
	along, across := a.strides(b, region.Count)
	for run := range b.runs() {
		cells := a.numbers[run*b.width():][:b.width()]
		for i := range cells {
			cells[i] = a.buffer[run*across+i*along]
		}
	}
	return nil
}

// strides returns the steps along a run and from one run to the next, in values with some lengths of dimensions.
func (a *array) strides(b block, lengths []int) (along, across int) {
	stride := 1
	for k, axis := range slices.Backward(a.axes) {
		switch axis {
		case len(b.Count) - 1:
			along = stride
		case len(b.Count) - 2:
			across = stride
		}
		stride *= lengths[k]
	}
	return along, across
}

func (a *array) loadTexts(b block, region netcdf.Region) {
	first := 0
	lengths := make([]int, len(a.dims))
	for k, d := range a.dims {
		lengths[k] = d.Len
		first = first*d.Len + region.Start[k]
	}
	along, across := a.strides(b, lengths)
	a.texts = resized(a.texts, len(a.numbers))
	for cell := range a.texts {
		switch at := first + cell/b.width()*across + cell%b.width()*along; {
		case at < len(a.words):
			a.texts[cell] = a.words[at]
		case at < len(a.letters) && a.letters[at] > ' ':
			a.texts[cell] = string(a.letters[at : at+1])
		default:
			a.texts[cell] = ""
		}
		a.numbers[cell] = flagNumber(a.texts[cell])
	}
}

// unpack applies a variable's scale and offset. Its fill values, and those beyond its valid range, become NaN.
func unpack(v *netcdf.Var, values []float64) {
	fills := append(slices.Clone(v.Attrs.Numbers("missing_value")), v.Fill())
	if v.Type == netcdf.Float {
		for k, fill := range fills {
			fills[k] = float64(float32(fill))
		}
	}
	least, most := validRange(v)
	scale := v.Attrs.Number("scale_factor", 1)
	offset := v.Attrs.Number("add_offset", 0)
	for i, x := range values {
		if x < least || x > most || slices.Contains(fills, x) {
			x = math.NaN()
		}
		values[i] = float64(x*scale) + offset
	}
}

// validRange heeds only attributes of the variable's own type, since others may be meant for the unpacked values.
func validRange(v *netcdf.Var) (least, most float64) {
	own := slices.DeleteFunc(slices.Clone(v.Attrs), func(a netcdf.Attr) bool { return a.Type != v.Type })
	if both := own.Numbers("valid_range"); len(both) == 2 {
		return both[0], both[1]
	}
	return own.Number("valid_min", math.Inf(-1)), own.Number("valid_max", math.Inf(1))
}
