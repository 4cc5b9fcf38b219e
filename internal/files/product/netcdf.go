package product

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A Share is the part of a file between two fractions of it. Consecutive shares have consecutive rows.
type Share struct{ From, To float64 }

// Of returns the share of some things, as the first and the one after the last.
func (s Share) Of(count int) (first, end int) {
	return int(s.From * float64(count)), int(s.To * float64(count))
}

// ReadNetCDF converts a share of a file. It fails with an UnknownError if no description fits.
func (l *Library) ReadNetCDF(file *netcdf.File, share Share) (*CSV, error) {
	if err := file.ReadGroups(); err != nil {
		return nil, err
	}
	unknown := &UnknownError{}
	for _, d := range l.ofFormat(netcdfFormat) {
		// The description has been checked, so there is no error.
		p, _ := newPlan(d, func(name string) (string, bool) { return name, file.Var(name) != nil })
		if len(p.lacking) > 0 {
			unknown.consider(p)
			continue
		}
		csv, err := l.convertNetCDF(file, p, share)
		if err != nil {
			return nil, fmt.Errorf("%s, as %s: %s", file.Path, d.title(), strings.TrimPrefix(err.Error(), file.Path+": "))
		}
		return csv, nil
	}
	return nil, unknown
}

// cellsInBlock is about how many cells of a NetCDF file are taken at once.
const cellsInBlock = 1 << 19

func (l *Library) convertNetCDF(file *netcdf.File, p *plan, share Share) (*CSV, error) {
	w, err := l.newWriter(p, file.Path)
	if err != nil {
		return nil, err
	}
	w.unitsOf = func(in *input) string { return attributesOf(file, in).Text("units") }
	if err := findEncoding(file, w); err != nil {
		return nil, err
	}
	shape, err := shapeOf(file, p)
	if err != nil {
		return nil, err
	}
	arrays, err := openArrays(file, p, shape)
	if err != nil {
		return nil, err
	}
	for b := range shape.blocks(share) {
		for _, a := range arrays {
			if err := a.load(file, b); err != nil {
				return nil, err
			}
		}
		if err := w.addBlock(b.runs()*b.width(), b.width()); err != nil {
			return nil, err
		}
	}
	return w.finish(), nil
}

func attributesOf(file *netcdf.File, in *input) netcdf.Attrs {
	if in.inFile == "" {
		return nil
	}
	return file.Var(in.inFile).Attrs
}

// findEncoding takes the units of the time from the first variable in its formula, unless the description gives them.
func findEncoding(file *netcdf.File, w *writer) (err error) {
	if w.time == nil || w.TimeUnits != "" {
		return nil
	}
	if len(w.time.inputs) == 0 {
		return errors.New("the time needs time_units")
	}
	first := w.time.inputs[0]
	attributes := attributesOf(file, first)
	w.encoding, err = calendar.ParseEncoding(attributes.Text("units"), attributes.Text("calendar"))
	if err != nil {
		return fmt.Errorf("%s: %w", first.name, err)
	}
	return nil
}

// A shape is the dimensions of a file's cells. The cells along the last make up a run, such as a profile or a scan line.
// There are at least two, since a track gets a last dimension of length 1.
type shape []netcdf.Dim

// shapeOf takes the dimensions of the largest variable among the values. All quantities must lie on them.
func shapeOf(file *netcdf.File, p *plan) (shape, error) {
	var all *netcdf.Var
	for _, m := range p.measures {
		var largest *netcdf.Var
		for _, in := range m.value.inputs {
			if v := file.Var(in.inFile); v != nil && (largest == nil || v.Len() > largest.Len()) {
				largest = v
			}
		}
		all = cmp.Or(all, largest)
		if largest != nil && largest.Len() != all.Len() {
			return nil, fmt.Errorf("%s and %s lie on different dimensions", all.Name, largest.Name)
		}
	}
	if all == nil {
		return nil, errors.New("no value comes from the file")
	}
	s := shape(slices.Clone(all.Dims))
	for len(s) < 2 {
		s = append(s, netcdf.Dim{Len: 1})
	}
	return s, nil
}

// A block is some whole runs of cells, which differ only along the last dimension but one.
type block netcdf.Region

func (b block) runs() int  { return b.Count[len(b.Count)-2] }
func (b block) width() int { return b.Count[len(b.Count)-1] }

// blocks yields the blocks of a share of the runs.
func (s shape) blocks(share Share) iter.Seq[block] {
	last := len(s) - 1
	runs := 1
	for _, d := range s[:last] {
		runs *= d.Len
	}
	return func(yield func(block) bool) {
		for run, end := share.Of(runs); run < end && s[last].Len > 0; {
			b := block{Start: make([]int, len(s)), Count: slices.Repeat([]int{1}, len(s))}
			for k, rest := last-1, run; k >= 0; k-- {
				b.Start[k] = rest % s[k].Len
				rest /= s[k].Len
			}
			b.Count[last] = s[last].Len
			b.Count[last-1] = min(end-run, s[last-1].Len-b.Start[last-1], max(cellsInBlock/s[last].Len, 1))
			run += b.runs()
			if !yield(b) {
				return
			}
		}
	}
}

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
		a.numbers[cell], _ = parseNumber(a.texts[cell])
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
