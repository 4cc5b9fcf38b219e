package ensemble

import (
	"slices"
)

// A Series is a dimension along which a product holds several states.
type Series struct {
	Name       string
	Values     []float64
	Attributes []string // names and texts in turn
}

// NewSeriesCreator is NewCreator for files with a series of states. State i of file k has the number k × len(Values) + i.
func NewSeriesCreator(l *Layout, source string, s Series, product func(file int) Product) *Writer[float64] {
	w := NewCreator[float64](l, source, product)
	axis := newAxis(s.Name, s.Values, texts(s.Attributes...))
	dim := axis.Dims[0]
	for i := range w.variables {
		v := &w.variables[i]
		if time := v.dim(timeRole); time != nil { // the series replaces the members' own time
			isAlongTime := func(c *coordinate) bool { return slices.Contains(c.Dims, time.Dim) }
			v.coordinates = slices.DeleteFunc(slices.Clone(v.coordinates), isAlongTime)
			v.dims = slices.DeleteFunc(v.dims, func(d dimension) bool { return d.role == timeRole })
		}
		v.dims = slices.Insert(v.dims, 0, dimension{dim, memberRole})
		v.coordinates = append(slices.Clip(v.coordinates), axis)
	}
	w.locate = func(number int) member { return member{number / dim.Len, number % dim.Len} }
	return w
}

// Continue declares that an earlier writer has made the first files of a series, so that they are added to.
func (w *Writer[T]) Continue(files int) {
	for file := range files {
		for _, part := range w.parts() {
			w.made[w.path(file, part)] = true
		}
	}
}
