package ensemble

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// LayoutOf returns a layout for a model that has no files of its own.
func LayoutOf(g *grid.Grid, kind netcdf.Type) (*Layout, error) {
	l := &Layout{Grid: g, Double: kind == netcdf.Double}
	for _, f := range g.Fields() {
		v := variable{name: f.Name, kind: kind, horizontal: new(horizontal)}
		add := func(name string, r role, values []float64, attrs netcdf.Attrs) {
			axis := newAxis(name, values, attrs)
			v.dims = append(v.dims, dimension{axis.Dims[0], r})
			v.coordinates = append(v.coordinates, axis)
		}
		switch mesh := f.Mesh.(type) {
		case *grid.LonLat:
			lon, lat := mesh.Axes()
			v.horizontal.kind = lonLatKind
			add("lon", xRole, lon, longitudeAttrs)
			add("lat", yRole, lat, latitudeAttrs)
		case *grid.Cartesian:
			x, y := mesh.Axes()
			v.horizontal.describePlane(x, y, mesh.Units)
			add("x", xRole, x, texts("units", mesh.Units, "axis", "X"))
			if y != nil {
				add("y", yRole, y, texts("units", mesh.Units, "axis", "Y"))
			}
		default:
			return nil, fmt.Errorf("%s is on no regular mesh", f.Name)
		}
		if z := f.Levels; z != nil {
			add(z.Name, levelRole, z.Values, levelAttrs(z))
		}
		l.variables = append(l.variables, v)
	}
	return l, nil
}

// A Product describes a new file that holds one state, such as the ensemble's mean.
type Product struct {
	Path, Title string
	Statistic   string // the CF cell method over the members, if it holds a statistic
	Difference  string // the name of the difference that it holds, if it holds one
	Ratio       string // the name of the dimensionless ratio that it holds for each field, if it holds one
	Levels      bool   // it has room for the positions of levels that move, which WriteLevels fills
	Factors     bool   // it holds inflation factors, and not the fields themselves

	// If Field is set, the product holds only the probability that this field exceeds Threshold.
	Field     string
	Threshold float64
}

// productVariables returns the fields as a product has them: in one file, unpacked, and with the dimensions in order.
func (l *Layout) productVariables() (variables []variable) {
	for _, v := range l.variables {
		isDropped := func(d dimension) bool { return d.role == other || d.role == memberRole }
		v.dims = slices.DeleteFunc(slices.Clone(v.dims), isDropped)
		slices.SortFunc(v.dims, func(a, b dimension) int { return cmp.Compare(a.role, b.role) })
		if time := v.dim(timeRole); time != nil {
			time.Len = 1
		}
		v.part = 0
		v.time = nil
		v.layers = nil
		v.reading = rangeByType
		if v.kind != netcdf.Double {
			v.kind = netcdf.Float
		}
		variables = append(variables, v)
	}
	return variables
}

// Created returns the ensemble that NewCreator has written to some paths.
func Created(l *Layout, paths []string) *Files {
	layout := *l
	layout.variables = l.productVariables()
	return (&Files{Layout: &layout, parts: []string{""}, first: "the model"}).At(paths...)
}

// NewCreator returns a writer of new CF files, which must be closed. It asks for the product of each member.
func NewCreator[T assim.Float](l *Layout, source string, product func(member int) Product) *Writer[T] {
	w := &Writer[T]{
		locate: func(number int) member { return member{number, 0} },
		path:   func(file, _ int) string { return product(file).Path },
		made:   map[string]bool{},
		layout: l,
	}
	w.variables = l.productVariables()
	w.create = func(file, _ int, path string) (*netcdf.File, error) {
		h, coordinates := productHeader(l, w.variables, source, product(file))
		return create(path, h, coordinates)
	}
	w.isClassic = func(file, _ int) bool {
		h, _ := productHeader(l, w.variables, source, product(file))
		return h.FitsClassic()
	}
	return w
}

// productHeader returns the header of a product, and the values of its coordinates.
func productHeader(l *Layout, variables []variable, source string, p Product) (netcdf.Header, map[*netcdf.Var][]float64) {
	h := netcdf.Header{Attrs: texts("Conventions", "CF-1.8", "title", p.Title, "source", source)}
	coordinates := map[*netcdf.Var][]float64{}
	defined := map[string]bool{}
	hasDim := map[netcdf.Dim]bool{}
	for i, v := range variables {
		field := &l.Grid.Fields()[i]
		if p.Field != "" && p.Field != field.Name {
			continue
		}
		fill := netcdf.Attrs{{Name: "_FillValue", Type: v.kind, Numbers: []float64{netcdf.DefaultFill}}}
		out := &netcdf.Var{Name: v.name, Type: v.kind, Attrs: slices.Concat(fieldAttrs(field, p), v.horizontal.attrs, fill)}
		for _, d := range v.dims {
			out.Dims = append(out.Dims, d.Dim)
			if !hasDim[d.Dim] {
				h.Dims = append(h.Dims, d.Dim)
				hasDim[d.Dim] = true
			}
		}
		for _, c := range v.coordinates {
			if !defined[c.Name] {
				written := c.Var
				h.Vars = append(h.Vars, &written)
				coordinates[&written] = c.values
				defined[c.Name] = true
			}
		}
		h.Vars = append(h.Vars, out)
	}
	if p.Levels {
		l.defineLevels(&h)
	}
	return h, coordinates
}

// create makes the file of a product, and writes its coordinates.
func create(path string, h netcdf.Header, coordinates map[*netcdf.Var][]float64) (*netcdf.File, error) {
	f, err := netcdf.Create(path, h)
	if err != nil {
		return nil, err
	}
	for _, c := range h.Vars { // in order, which decides the bytes of a NetCDF-4 file
		values, isCoordinate := coordinates[c]
		if !isCoordinate {
			continue
		}
		if err := netcdf.Write(f, c, netcdf.Region{}, values); err != nil {
			f.Close()
			return nil, err
		}
	}
	return f, nil
}

const factorsName = "inflation factor"

// fieldAttrs returns the CF attributes of a field in a product.
func fieldAttrs(f *grid.Field, p Product) netcdf.Attrs {
	name := cmp.Or(f.LongName, f.Name)
	switch {
	case p.Factors:
		return texts("units", "1", "long_name", factorsName+" of "+name)
	case p.Ratio != "":
		return texts("units", "1", "long_name", p.Ratio+" of "+name)
	case p.Field != "":
		probability := fmt.Sprintf("probability of %s above %g %s", name, p.Threshold, f.Units)
		return texts("units", "1", "long_name", strings.TrimSpace(probability))
	case p.Difference != "":
		return texts("units", f.Units, "long_name", p.Difference+" of "+name)
	}
	attrs := texts("units", f.Units, "long_name", name, "standard_name", f.StandardName)
	if p.Statistic != "" {
		attrs = append(attrs, texts("cell_methods", "realization: "+p.Statistic)...)
	}
	return attrs
}
