package product

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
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
