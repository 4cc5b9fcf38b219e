package ensemble

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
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
	if mapping := c.find(v.Attrs.Text("grid_mapping"), v); mapping != nil && mapping.Attrs.Text("grid_mapping_name") == "rotated_latitude_longitude" {
		return c.rotated(v, mapping)
	}

	var dims []string
	for _, d := range v.Dims {
		dims = append(dims, d.Name)
	}
	named := strings.Fields(v.Attrs.Text("coordinates"))
	for _, names := range [][]string{slices.Concat(named, dims), slices.Concat(dims, c.names())} {
		lons, lats := c.withRole(xRole, names, v), c.withRole(yRole, names, v)
		switch {
		case lons == nil || lats == nil:
		case len(lons) > 1 && !slices.Contains(named, lons[0].Name) && !slices.Contains(dims, lons[0].Name):
			return nil, fmt.Errorf("could lie at %s or at %s; name its coordinates with grid.longitude and grid.latitude", lons[0].Name, lons[1].Name)
		default:
			return c.sphere(lons[0], lats[0])
		}
	}
	return c.plane(v)
}

func (c *catalog) withRole(r role, names []string, v *entry) (found []*match) {
	for _, name := range names {
		m := c.match(c.find(name, v), v)
		if m != nil && len(m.dims) <= 2 && roleOf(m.Name, m.Attrs) == r && !slices.ContainsFunc(found, func(f *match) bool { return f.Name == name }) {
			found = append(found, m)
		}
	}
	return found
}

// build makes a horizontal once for each pair of coordinates. A line has no y.
func (c *catalog) build(x, y *match, nouns [2]string, attrs [2]netcdf.Attrs, finish func(h *horizontal, x, y []float64) error) (*horizontal, error) {
	key := fmt.Sprint(x.Name, x.dims)
	h := &horizontal{roles: map[string]role{x.dims[len(x.dims)-1].Name: xRole}}
	if y != nil {
		if key += fmt.Sprint(y.Name, y.dims); h.roles[y.dims[0].Name] == other {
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
		h.attrs = texts("coordinates", lon.Name+" "+lat.Name)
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
		if m != nil && (slices.Contains(standard, m.Attrs.Text("standard_name")) || strings.EqualFold(cmp.Or(m.Attrs.Text("axis"), m.Name), letter)) {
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
		h.kind, h.mesh, h.attrs = "rotated-pole", grid.NewRotated(mesh, pole, number("north_pole_grid_longitude", 0)), texts("grid_mapping", mapping.Name)
		h.coordinates = append(h.coordinates, &coordinate{Var: netcdf.Var{Name: mapping.Name, Type: netcdf.Double, Attrs: mapping.Attrs}, values: []float64{0}})
		return err
	})
}

func (c *catalog) plane(v *entry) (*horizontal, error) {
	g := &c.job.Grid
	x, err := c.choose("grid.x", g.X, v)
	y, err2 := c.choose("grid.y", g.Y, v)
	if g.X == nil {
		x, y = c.axis(v, "x", "projection_x_coordinate"), c.axis(v, "y", "projection_y_coordinate")
	}
	switch {
	case cmp.Or(err, err2) != nil:
		return nil, cmp.Or(err, err2)
	case x == nil || y == nil && g.Y != nil:
		return nil, fmt.Errorf("%w: no coordinates were found for it; name them with grid.longitude and grid.latitude, or grid.x and grid.y", errOffGrid)
	case len(x.dims) > 1 || y != nil && len(y.dims) > 1:
		return nil, errors.New("has an x or a y of more than one dimension")
	}
	units := x.Attrs.Text("units")
	attrs := [2]netcdf.Attrs{texts("units", units, "axis", "X"), texts("units", units, "axis", "Y")}
	return c.build(x, y, [2]string{"x", "y"}, attrs, func(h *horizontal, x, y []float64) (err error) {
		var period [2]float64
		for k, axis := range [][]float64{x, y} {
			if n := float64(len(axis)); n > 1 && slices.Contains(g.Periodic, "xy"[k:k+1]) {
				// Rounding gives staggered meshes one period.
				period[k], _ = strconv.ParseFloat(fmt.Sprintf("%.7g", math.Abs(axis[len(axis)-1]-axis[0])*n/(n-1)), 64)
			}
		}
		if h.kind, h.units, h.spacing = "plane", units, math.Abs(x[min(1, len(x)-1)]-x[0]); y == nil {
			h.kind = "line"
		}
		mesh, err := grid.NewCartesian(x, y, period)
		if err == nil {
			h.mesh, mesh.Units = mesh, units
		}
		return err
	})
}
