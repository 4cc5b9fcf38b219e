package ensemble

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// LayoutOf returns a layout for a model that has no files of its own.
func LayoutOf(g *grid.Grid, kind netcdf.Type) (*Layout, error) {
	l := &Layout{Grid: g, Double: kind == netcdf.Double}
	for _, f := range g.Fields() {
		mesh, ok := f.Mesh.(*grid.LonLat)
		if !ok {
			return nil, fmt.Errorf("%s is not on a longitude-latitude mesh", f.Name)
		}
		lon, lat := mesh.Axes()
		v := variable{name: f.Name, kind: kind, dims: []dimension{
			{Dim: netcdf.Dim{Name: "lat", Len: len(lat)}, role: latRole, values: lat},
			{Dim: netcdf.Dim{Name: "lon", Len: len(lon)}, role: lonRole, values: lon},
		}}
		if f.Levels != nil {
			v.dims = append(v.dims, dimension{Dim: netcdf.Dim{Name: f.Levels.Name, Len: f.Depth()}, role: levelRole})
		}
		l.variables = append(l.variables, v)
	}
	return l, nil
}

// A Product describes a new file that holds one state.
type Product struct {
	Path, Title string
	Statistic   string // over the members, as a CF cell method, if it is one
}

// NewCreator returns a writer of new CF files, which must be closed. It asks for the product of each member.
func NewCreator[T assim.Float](l *Layout, source string, product func(member int) Product) *Writer[T] {
	w := &Writer[T]{
		locate: func(number int) member { return member{number, 0} },
		path:   func(file int) string { return product(file).Path },
		made:   map[int]bool{},
	}
	for _, v := range l.variables {
		v.dims = slices.DeleteFunc(slices.Clone(v.dims), func(d dimension) bool { return d.role == other || d.role == memberRole })
		slices.SortFunc(v.dims, func(a, b dimension) int { return cmp.Compare(a.role, b.role) })
		w.variables = append(w.variables, v)
	}
	w.create = func(file int, _ string) (*netcdf.File, error) {
		return create(l.Grid, w.variables, source, product(file))
	}
	return w
}

func create(g *grid.Grid, variables []variable, source string, p Product) (*netcdf.File, error) {
	h := netcdf.Header{Attrs: texts("Conventions", "CF-1.8", "title", p.Title, "source", source)}
	coordinates := map[*netcdf.Var][]float64{}
	for i, v := range variables {
		field := &g.Fields()[i]
		out := &netcdf.Var{Name: v.name, Type: v.kind, Attrs: fieldAttrs(field, p.Statistic)}
		out.Attrs = append(out.Attrs, netcdf.Attr{Name: "_FillValue", Type: v.kind, Numbers: []float64{netcdf.DefaultFill}})
		for _, d := range v.dims {
			if out.Dims = append(out.Dims, d.Dim); !slices.Contains(h.Dims, d.Dim) {
				c := &netcdf.Var{Name: d.Name, Type: netcdf.Double, Dims: []netcdf.Dim{d.Dim}}
				c.Attrs, coordinates[c] = coordinateAttrs(d, field.Levels)
				h.Dims, h.Vars = append(h.Dims, d.Dim), append(h.Vars, c)
			}
		}
		h.Vars = append(h.Vars, out)
	}
	f, err := netcdf.Create(p.Path, h)
	if err != nil {
		return nil, err
	}
	for c, values := range coordinates {
		if err := netcdf.Write(f, c, netcdf.Region{}, values); err != nil {
			f.Close()
			return nil, err
		}
	}
	return f, nil
}

func fieldAttrs(f *grid.Field, statistic string) netcdf.Attrs {
	attrs := texts("units", f.Units, "long_name", cmp.Or(f.LongName, f.Name), "standard_name", f.StandardName)
	if statistic != "" {
		attrs = append(attrs, texts("cell_methods", "realization: "+statistic)...)
	}
	return attrs
}

func coordinateAttrs(d dimension, l *grid.Levels) (netcdf.Attrs, []float64) {
	switch d.role {
	case timeRole:
		return texts("units", d.attrs.Text("units"), "calendar", d.attrs.Text("calendar"), "axis", "T"), d.values
	case lonRole:
		return texts("units", "degrees_east", "standard_name", "longitude", "axis", "X"), d.values
	case latRole:
		return texts("units", "degrees_north", "standard_name", "latitude", "axis", "Y"), d.values
	}
	return texts("units", l.Units, "standard_name", l.StandardName, "positive", l.Positive, "axis", "Z"), l.Values
}

// texts makes attributes from names and texts in turn.
func texts(pairs ...string) (attrs netcdf.Attrs) {
	for pair := range slices.Chunk(pairs, 2) {
		attrs = append(attrs, netcdf.Attr{Name: pair[0], Text: pair[1]})
	}
	return attrs
}
