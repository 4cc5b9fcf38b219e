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

// A horizontal is a mesh, and how a file describes it.
type horizontal struct {
	mesh        grid.Mesh
	kind        string          // for messages
	roles       map[string]role // of its dimensions
	longitude   string          // the variable that gives the longitudes, or else x
	coordinates []*coordinate
	attrs       netcdf.Attrs // by which a field refers to the coordinates

	isAmongCorners bool // its positions follow from those of the cells' corners

	// On a plane:
	units   string  // of the coordinates
	spacing float64 // between the first two points
}

const lonLatKind = "longitude-latitude"

// A meshFinder finds the horizontal mesh of each field. Fields with the same coordinates share one.
type meshFinder struct {
	*catalog
	horizontals map[string]*horizontal // by their coordinates

	// lastResort admits the rarer kinds of coordinates, once no field has been found without them.
	lastResort bool
}

// errOffGrid marks a variable that is left alone unless the job asks for it.
var errOffGrid = errors.New("cannot be analysed")

// horizontalOf finds a variable's mesh: as the job names it, or else as the
// variable's attributes do, or else from what lies along its dimensions.
func (c *meshFinder) horizontalOf(v *entry) (*horizontal, error) {
	g := &c.grid
	if c.isLumped {
		return c.lumped()
	}
	if g.X != nil {
		return c.plane(v)
	}
	if h, err := c.amongCorners(v); h != nil || err != nil {
		return h, err
	}
	lon, errLon := c.choose("grid.longitude", g.Longitude, v)
	lat, errLat := c.choose("grid.latitude", g.Latitude, v)
	if err := cmp.Or(errLon, errLat); err != nil {
		return nil, err
	}
	if lon != nil && lat != nil {
		return c.sphere(lon, lat)
	}
	mapping, rotatedAxes := c.rotatedMapping(v)
	if mapping != nil && rotatedAxes == nil {
		return c.rotated(v, mapping)
	}
	lon, lat, err := c.findLonLat(v, rotatedAxes)
	switch {
	case err != nil:
		return nil, err
	case lon != nil:
		return c.sphere(lon, lat)
	case mapping != nil:
		return c.rotated(v, mapping)
	}
	if lon, lat := c.lonePosition(xRole, v), c.lonePosition(yRole, v); c.lastResort && lon != nil && lat != nil {
		return c.column(lon, lat)
	}
	return c.plane(v)
}

// findLonLat returns a variable's longitude and latitude, or nil for both. It looks first among the coordinates that
// the variable names and its dimensions, and then among all that fit. It passes over the axes of a rotated grid.
func (c *meshFinder) findLonLat(v *entry, rotatedAxes []string) (lon, lat *match, err error) {
	var dims []string
	for _, d := range v.Dims {
		dims = append(dims, path.Base(d.Name))
	}
	named := slices.Concat(strings.Fields(v.Attrs.Text("coordinates")), dims)
	for _, names := range [][]string{slices.Clone(named), slices.Concat(dims, c.positions)} {
		names = slices.DeleteFunc(names, func(name string) bool { return slices.Contains(rotatedAxes, path.Base(name)) })
		lons, lats := c.withRole(xRole, names, v), c.withRole(yRole, names, v)
		if lons == nil || lats == nil {
			continue
		}
		isFirst := func(name string) bool { return c.find(name, v) == lons[0].entry }
		if len(lons) > 1 && !slices.ContainsFunc(named, isFirst) {
			return nil, nil, fmt.Errorf("could lie at %s or at %s; name its coordinates with grid.longitude and grid.latitude",
				lons[0].Name, lons[1].Name)
		}
		return lons[0], lats[0], nil
	}
	return nil, nil, nil
}

// rotatedMapping returns a variable's rotated pole, or nil. If its grid_mapping has the
// extended form, as in "crs: rlat rlon", it also returns the coordinates that follow the pole's name.
func (c *meshFinder) rotatedMapping(v *entry) (mapping *entry, coordinates []string) {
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

// withRole returns the variables among some names that have a role, and could be a horizontal coordinate of v.
func (c *meshFinder) withRole(r role, names []string, v *entry) (found []*match) {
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
func (c *meshFinder) lonePosition(r role, v *entry) (found *match) {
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

// column returns the mesh of a single-column model, whose fields need no horizontal dimensions.
func (c *meshFinder) column(lon, lat *match) (*horizontal, error) {
	return c.build(lon, lat, lonLatAxes, func(h *horizontal, x, y []float64) (err error) {
		h.kind = lonLatKind
		h.attrs = coordinatesAttr(lon, lat)
		h.mesh, err = grid.NewLonLat(x, y)
		return err
	})
}

// coordinatesAttr returns the attribute by which a field refers to two auxiliary coordinates.
func coordinatesAttr(x, y *match) netcdf.Attrs {
	return texts("coordinates", reference(x.Name)+" "+reference(y.Name))
}

// axes describes the two coordinates of a mesh: what messages call them, and their attributes in products.
type axes [2]struct {
	noun  string
	attrs netcdf.Attrs
}

var (
	lonLatAxes      = axes{{"longitude", longitudeAttrs}, {"latitude", latitudeAttrs}}
	byPointAxes     = axes{{"point's longitude", longitudeAttrs}, {"point's latitude", latitudeAttrs}}
	rotatedPoleAxes = axes{
		{"longitude", texts("units", "degrees", "standard_name", "grid_longitude", "axis", "X")},
		{"latitude", texts("units", "degrees", "standard_name", "grid_latitude", "axis", "Y")},
	}
)

// build reads a pair of coordinates, and calls finish to make their mesh, once for each pair. A line has no y.
func (c *meshFinder) build(x, y *match, a axes, finish func(h *horizontal, x, y []float64) error) (*horizontal, error) {
	key := fmt.Sprint(x.Name, x.dims)
	h := &horizontal{longitude: x.Name, roles: map[string]role{}}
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
		co, err := c.coordinate(m, h.roles, a[k].noun, a[k].attrs)
		if err != nil {
			return nil, err
		}
		h.coordinates = append(h.coordinates, co)
		values[k] = co.values
	}
	if err := finish(h, values[0], values[1]); err != nil {
		return nil, fmt.Errorf("has the coordinate %s, but %w", x.Name, err)
	}
	c.horizontals[key] = h
	return h, nil
}

// sphere returns the regular, curvilinear or unstructured mesh of a longitude and a latitude.
func (c *meshFinder) sphere(lon, lat *match) (*horizontal, error) {
	if len(lon.dims) == 1 && len(lat.dims) == 1 && lon.dims[0] != lat.dims[0] {
		return c.build(lon, lat, lonLatAxes, func(h *horizontal, x, y []float64) (err error) {
			h.kind = lonLatKind
			h.mesh, err = grid.NewLonLat(x, y)
			return err
		})
	}
	if !slices.Equal(lon.dims, lat.dims) || len(lon.dims) > 2 {
		return nil, fmt.Errorf("has the coordinates %s and %s, whose dimensions do not go together", lon.Name, lat.Name)
	}
	return c.build(lon, lat, byPointAxes, func(h *horizontal, x, y []float64) error {
		h.attrs = coordinatesAttr(lon, lat)
		if len(lon.dims) == 1 {
			return c.setList(h, pointsAt(x, y), lon)
		}
		return h.setRows(pointsAt(x, y), lon.dims[1].Len, tilesOf(lon.entry))
	})
}

// axis returns the coordinate of one of v's dimensions that has a standard name, or a letter as its axis or its name.
func (c *meshFinder) axis(v *entry, letter, standard string) *match {
	for _, d := range v.Dims {
		m := c.ownCoordinate(d, v)
		if m == nil {
			continue
		}
		axis := cmp.Or(m.Attrs.Text("axis"), lowerName(m.entry))
		if m.Attrs.Text("standard_name") == standard || strings.EqualFold(axis, letter) {
			return m
		}
	}
	return nil
}

// rotated returns the mesh of a variable whose grid mapping is a rotated pole.
func (c *meshFinder) rotated(v, mapping *entry) (*horizontal, error) {
	x, y := c.axis(v, "x", "grid_longitude"), c.axis(v, "y", "grid_latitude")
	pole := grid.Point{
		Lon: mapping.Attrs.Number("grid_north_pole_longitude", math.NaN()),
		Lat: mapping.Attrs.Number("grid_north_pole_latitude", math.NaN()),
	}
	if x == nil || y == nil || !(grid.Space{}).Holds(pole) {
		return nil, fmt.Errorf("has a rotated pole, but %s lacks its position "+
			"or the axes lack the standard names grid_longitude and grid_latitude; "+
			"add them, or name true coordinates with grid.longitude and grid.latitude", mapping.Name)
	}
	return c.build(x, y, rotatedPoleAxes, func(h *horizontal, x, y []float64) error {
		mesh, err := grid.NewLonLat(x, y)
		if err != nil {
			return err
		}
		h.kind = "rotated-pole"
		h.mesh = grid.NewRotated(mesh, pole, mapping.Attrs.Number("north_pole_grid_longitude", 0))
		h.attrs = texts("grid_mapping", reference(mapping.Name))
		h.coordinates = append(h.coordinates, &coordinate{
			Var:    netcdf.Var{Name: mapping.Name, Type: netcdf.Double, Attrs: mapping.Attrs},
			values: []float64{0},
		})
		return nil
	})
}
