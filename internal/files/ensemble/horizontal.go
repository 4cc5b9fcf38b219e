package ensemble

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A horizontal is a mesh, and how a file has it.
type horizontal struct {
	mesh        grid.Mesh
	kind        string
	roles       map[string]role // of its dimensions
	coordinates []*coordinate
	attrs       netcdf.Attrs // that refer a field to them

	units   string  // on a plane, of the coordinates
	spacing float64 // and between the first two points
}

// errOffGrid marks a variable that is left alone unless the job asks for it.
var errOffGrid = errors.New("cannot be analysed")

// horizontalOf finds a variable's mesh: as the job names it, or else as the
// variable's attributes do, or else from what lies along its dimensions.
func (c *catalog) horizontalOf(v *entry) (*horizontal, error) {
	g := &c.job.Grid
	if g.X != nil {
		return c.plane(v)
	}
	lon, err := c.choose("grid.longitude", g.Longitude, v)
	lat, err2 := c.choose("grid.latitude", g.Latitude, v)
	if err = cmp.Or(err, err2); err != nil {
		return nil, err
	}
	if lon != nil && lat != nil {
		return c.sphere(lon, lat)
	}
	mapping, mapped := c.rotatedMapping(v)
	if mapping != nil && mapped == nil {
		return c.rotated(v, mapping)
	}

	var dims []string
	for _, d := range v.Dims {
		dims = append(dims, path.Base(d.Name))
	}
	named := strings.Fields(v.Attrs.Text("coordinates"))
	for _, names := range [][]string{slices.Concat(named, dims), slices.Concat(dims, c.positions)} {
		names = slices.DeleteFunc(names, func(name string) bool { return slices.Contains(mapped, path.Base(name)) })
		lons, lats := c.withRole(xRole, names, v), c.withRole(yRole, names, v)
		if lons == nil || lats == nil {
			continue
		}
		isFirst := func(name string) bool { return c.find(name, v) == lons[0].entry }
		if len(lons) > 1 && !slices.ContainsFunc(slices.Concat(named, dims), isFirst) {
			return nil, fmt.Errorf("could lie at %s or at %s; name its coordinates with grid.longitude and grid.latitude", lons[0].Name, lons[1].Name)
		}
		return c.sphere(lons[0], lats[0])
	}
	if mapping != nil {
		return c.rotated(v, mapping)
	}
	if lon, lat := c.lonePosition(xRole, v), c.lonePosition(yRole, v); c.lastResort && lon != nil && lat != nil {
		return c.column(lon, lat)
	}
	return c.plane(v)
}

// rotatedMapping returns a variable's rotated pole, or nil. If its grid_mapping has the
// extended form, as in "crs: rlat rlon", it also returns the coordinates that follow the pole's name.
func (c *catalog) rotatedMapping(v *entry) (mapping *entry, coordinates []string) {
	words := strings.Fields(strings.ReplaceAll(v.Attrs.Text("grid_mapping"), ":", ": "))
	for _, word := range words {
		name, isMapping := strings.CutSuffix(word, ":")
		switch {
		case mapping != nil && isMapping:
			return mapping, coordinates
		case mapping != nil:
			coordinates = append(coordinates, name)
		case isMapping || len(words) == 1:
			if e := c.find(name, v); e != nil && e.Attrs.Text("grid_mapping_name") == "rotated_latitude_longitude" {
				mapping = e
			}
		}
	}
	return mapping, coordinates
}

func (c *catalog) withRole(r role, names []string, v *entry) (found []*match) {
	for _, name := range names {
		m := c.match(c.find(name, v), v)
		if m == nil || len(m.dims) > 2 || roleOf(m.Name, m.Attrs) != r || !canServe(m.entry, v) {
			continue
		}
		if !slices.ContainsFunc(found, func(f *match) bool { return f.Name == m.Name }) {
			found = append(found, m)
		}
	}
	return found
}

// lonePosition returns the only longitude or latitude that there is, if that is one number, and otherwise nil.
func (c *catalog) lonePosition(r role, v *entry) (found *match) {
	for _, name := range c.positions {
		e := c.find(name, v)
		if roleOf(e.Name, e.Attrs) != r || !canServe(e, v) || found != nil && found.entry == e {
			continue
		}
		if found != nil || e.Len() != 1 || !e.Type.IsNumber() {
			return nil
		}
		found = &match{entry: e}
	}
	return found
}

// column returns the mesh of a model of one column, whose fields need no horizontal dimensions.
func (c *catalog) column(lon, lat *match) (*horizontal, error) {
	attrs := [2]netcdf.Attrs{longitudeAttrs, latitudeAttrs}
	return c.build(lon, lat, [2]string{"longitude", "latitude"}, attrs, func(h *horizontal, x, y []float64) (err error) {
		h.kind = "longitude-latitude"
		h.attrs = texts("coordinates", reference(lon.Name)+" "+reference(lat.Name))
		h.mesh, err = grid.NewLonLat(x, y)
		return err
	})
}

// build makes a horizontal once for each pair of coordinates. A line has no y.
func (c *catalog) build(x, y *match, nouns [2]string, attrs [2]netcdf.Attrs, finish func(h *horizontal, x, y []float64) error) (*horizontal, error) {
	key := fmt.Sprint(x.Name, x.dims)
	h := &horizontal{roles: map[string]role{}}
	if len(x.dims) > 0 {
		h.roles[x.dims[len(x.dims)-1].Name] = xRole
	}
	if y != nil {
		key += fmt.Sprint(y.Name, y.dims)
		if len(y.dims) > 0 && h.roles[y.dims[0].Name] == other {
			h.roles[y.dims[0].Name] = yRole
		}
	}
	if known := c.horizontals[key]; known != nil {
		return known, nil
	}
	var values [2][]float64
	for k, m := range []*match{x, y} {
		if m == nil {
			break
		}
		co, err := c.coordinate(m, h.roles, nouns[k], attrs[k])
		if err != nil {
			return nil, err
		}
		h.coordinates, values[k] = append(h.coordinates, co), co.values
	}
	if err := finish(h, values[0], values[1]); err != nil {
		return nil, fmt.Errorf("has the coordinate %s, but %w", x.Name, err)
	}
	c.horizontals[key] = h
	return h, nil
}

func (c *catalog) sphere(lon, lat *match) (*horizontal, error) {
	attrs := [2]netcdf.Attrs{longitudeAttrs, latitudeAttrs}
	if len(lon.dims) == 1 && len(lat.dims) == 1 && lon.dims[0] != lat.dims[0] {
		return c.build(lon, lat, [2]string{"longitude", "latitude"}, attrs, func(h *horizontal, lon, lat []float64) (err error) {
			h.kind = "longitude-latitude"
			h.mesh, err = grid.NewLonLat(lon, lat)
			return err
		})
	}
	if !slices.Equal(lon.dims, lat.dims) || len(lon.dims) > 2 {
		return nil, fmt.Errorf("has the coordinates %s and %s, whose dimensions do not go together", lon.Name, lat.Name)
	}
	return c.build(lon, lat, [2]string{"point's longitude", "point's latitude"}, attrs, func(h *horizontal, x, y []float64) (err error) {
		points := make([]grid.Point, len(x))
		for i := range points {
			points[i] = grid.Point{Lon: x[i], Lat: y[i]}
		}
		h.attrs = texts("coordinates", reference(lon.Name)+" "+reference(lat.Name))
		if h.kind = "unstructured"; len(lon.dims) == 1 {
			h.mesh, err = grid.NewUnstructured(points)
			return err
		}
		h.kind = "curvilinear"
		h.mesh, err = grid.NewCurvilinear(points, lon.dims[1].Len)
		return err
	})
}

// axis returns the coordinate of the dimension that has one of the standard names, the letter as its axis, or that name.
func (c *catalog) axis(v *entry, letter string, standard ...string) *match {
	for _, d := range v.Dims {
		m := c.ownCoordinate(d, v)
		if m != nil && (slices.Contains(standard, m.Attrs.Text("standard_name")) || strings.EqualFold(cmp.Or(m.Attrs.Text("axis"), lowerName(m.entry)), letter)) {
			return m
		}
	}
	return nil
}

func (c *catalog) rotated(v, mapping *entry) (*horizontal, error) {
	x, y := c.axis(v, "x", "grid_longitude"), c.axis(v, "y", "grid_latitude")
	number := mapping.Attrs.Number
	pole := grid.Point{Lon: number("grid_north_pole_longitude", math.NaN()), Lat: number("grid_north_pole_latitude", math.NaN())}
	if x == nil || y == nil || !(grid.Space{}).Holds(pole) {
		return nil, fmt.Errorf("has a rotated pole, but %s lacks its position or the axes lack the standard names grid_longitude and grid_latitude; "+
			"add them, or name true coordinates with grid.longitude and grid.latitude", mapping.Name)
	}
	attrs := [2]netcdf.Attrs{texts("units", "degrees", "standard_name", "grid_longitude", "axis", "X"), texts("units", "degrees", "standard_name", "grid_latitude", "axis", "Y")}
	return c.build(x, y, [2]string{"longitude", "latitude"}, attrs, func(h *horizontal, x, y []float64) error {
		mesh, err := grid.NewLonLat(x, y)
		h.kind, h.mesh, h.attrs = "rotated-pole", grid.NewRotated(mesh, pole, number("north_pole_grid_longitude", 0)), texts("grid_mapping", reference(mapping.Name))
		h.coordinates = append(h.coordinates, &coordinate{Var: netcdf.Var{Name: mapping.Name, Type: netcdf.Double, Attrs: mapping.Attrs}, values: []float64{0}})
		return err
	})
}
