package ensemble

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A Series is a dimension along which a product holds several states.
type Series struct {
	Name       string
	Values     []float64
	Attributes []string // names and texts in turn
}

// NewSeriesCreator is NewCreator for files with a series of states. State i of file k has the number k × len(Values) + i.
func NewSeriesCreator(l *Layout, source string, s Series, product func(file int) Product) *Writer[float64] {
	w, dim := NewCreator[float64](l, source, product), netcdf.Dim{Name: s.Name, Len: len(s.Values)}
	axis := &coordinate{Var: netcdf.Var{Name: s.Name, Type: netcdf.Double, Dims: []netcdf.Dim{dim}, Attrs: texts(s.Attributes...)}, values: s.Values}
	for i := range w.variables {
		v := &w.variables[i]
		if time := v.dim(timeRole); time != nil { // the members' own
			own := time.Dim
			v.coordinates = slices.DeleteFunc(slices.Clone(v.coordinates), func(c *coordinate) bool { return slices.Contains(c.Dims, own) })
			v.dims = slices.DeleteFunc(v.dims, func(d dimension) bool { return d.role == timeRole })
		}
		v.dims, v.coordinates = slices.Insert(v.dims, 0, dimension{dim, memberRole}), append(slices.Clip(v.coordinates), axis)
	}
	w.locate = func(number int) member { return member{number / dim.Len, number % dim.Len} }
	return w
}
