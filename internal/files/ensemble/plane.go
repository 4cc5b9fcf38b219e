package ensemble

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// CF's standard names of the coordinates of a plane.
const (
	projectionX = "projection_x_coordinate"
	projectionY = "projection_y_coordinate"
)

// plane finds the mesh of a variable that lies on a plane or a line.
func (c *meshFinder) plane(v *entry) (*horizontal, error) {
	g := &c.grid
	x, errX := c.choose("grid.x", g.X, v)
	y, errY := c.choose("grid.y", g.Y, v)
	if g.X == nil {
		x = c.axis(v, "x", projectionX)
		y = c.axis(v, "y", projectionY)
	}
	if g.X == nil && x == nil && c.lastResort {
		x = c.namedCoordinate(v, projectionX)
		y = c.namedCoordinate(v, projectionY)
	}
	switch {
	case cmp.Or(errX, errY) != nil:
		return nil, cmp.Or(errX, errY)
	case x == nil || y == nil && g.Y != nil:
		return nil, fmt.Errorf("%w: no coordinates were found for it; "+
			"name them with grid.longitude and grid.latitude, or grid.x and grid.y", errOffGrid)
	case y != nil && len(x.dims) == 2 && slices.Equal(x.dims, y.dims):
		return c.planeByPoint(x, y)
	case len(x.dims) > 1 || y != nil && len(y.dims) > 1:
		return nil, errors.New("has an x or a y of several dimensions, but not both of the same two")
	}
	units := x.Attrs.Text("units")
	planeAxes := axes{{"x", texts("units", units, "axis", "X")}, {"y", texts("units", units, "axis", "Y")}}
	return c.build(x, y, planeAxes, func(h *horizontal, x, y []float64) error {
		return h.setCartesian(x, y, units)
	})
}

// namedCoordinate returns the one of a variable's coordinates that has a standard name, or nil.
func (c *meshFinder) namedCoordinate(v *entry, standard string) *match {
	for name := range strings.FieldsSeq(v.Attrs.Text("coordinates")) {
		if m := c.match(c.find(name, v), v); m != nil && m.Attrs.Text("standard_name") == standard {
			return m
		}
	}
	return nil
}

// setCartesian makes a mesh with ends. closePeriods joins those, once all meshes are known.
func (h *horizontal) setCartesian(x, y []float64, units string) error {
	mesh, err := grid.NewCartesian(x, y, [2]float64{})
	if err != nil {
		return err
	}
	mesh.Units = units
	h.mesh = mesh
	h.describePlane(x, y, units)
	return nil
}

// describePlane notes the kind, the units and the spacing of a Cartesian mesh. A line has no y.
func (h *horizontal) describePlane(x, y []float64, units string) {
	h.units = units
	h.spacing = math.Abs(x[min(1, len(x)-1)] - x[0])
	h.kind = "plane"
	if y == nil {
		h.kind = "line"
	}
}

// planeByPoint makes the mesh of an x and a y that are given at each point, as ROMS's x_rho and y_rho are.
func (c *meshFinder) planeByPoint(x, y *match) (*horizontal, error) {
	units := x.Attrs.Text("units")
	width := x.dims[1].Len
	planeAxes := axes{
		{"point's x", texts("units", units, "standard_name", projectionX)},
		{"point's y", texts("units", units, "standard_name", projectionY)},
	}
	return c.build(x, y, planeAxes, func(h *horizontal, xs, ys []float64) (err error) {
		h.attrs = coordinatesAttr(x, y)
		points := make([]grid.Point, len(xs))
		var rows []float64
		isRectilinear := true
		for i := range points {
			points[i] = grid.Point{Lon: xs[i], Lat: ys[i]}
			if i%width == 0 {
				rows = append(rows, ys[i])
			}
			isRectilinear = isRectilinear && xs[i] == xs[i%width] && ys[i] == rows[i/width]
		}
		if isRectilinear {
			return h.setCartesian(xs[:width], rows, units)
		}
		if c.given.Periodic != nil {
			return errors.New("grid.periodic needs rows along x and columns along y")
		}
		h.kind = "curvilinear plane"
		h.units = units
		h.spacing = math.Hypot(xs[1]-xs[0], ys[1]-ys[0])
		h.mesh, err = grid.NewCurvilinearPlane(points, width)
		return err
	})
}
