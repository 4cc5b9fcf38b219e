package ensemble

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// This file makes the meshes whose points each have their own longitude and latitude.

func pointsAt(lon, lat []float64) []grid.Point {
	points := make([]grid.Point, len(lon))
	for i := range points {
		points[i] = grid.Point{Lon: lon[i], Lat: lat[i]}
	}
	return points
}

// setRows gives h a mesh of rows of points, in one tile or several.
func (h *horizontal) setRows(points []grid.Point, width, tiles int) (err error) {
	h.kind = "curvilinear"
	if tiles > 1 {
		h.kind = fmt.Sprintf("curvilinear in %d tiles", tiles)
		lon := h.coordinates[0]
		count := netcdf.Attr{Name: tilesAttr, Type: netcdf.Double, Numbers: []float64{float64(tiles)}}
		lon.Attrs = append(slices.Clip(lon.Attrs), count)
	}
	h.mesh, err = grid.NewTiled(points, width, tiles)
	return err
}

// setList gives h a mesh of a list of points. If the profile has weights along that list, the points share cells.
func (c *meshFinder) setList(h *horizontal, points []grid.Point, lon *match) (err error) {
	for _, name := range c.profile.Grid.Weight {
		m := c.match(c.find(name, lon.entry), lon.entry)
		if m == nil || c.isJobsGrid {
			continue
		}
		weights, err := readAuxiliary(m.file, m.shape(map[string]role{m.dims[0].Name: xRole}), c.when)
		if err != nil {
			return err
		}
		h.kind = "parts of cells weighted by " + name
		h.mesh, err = grid.NewSubgrid(points, weights)
		return err
	}
	h.kind = "unstructured"
	h.mesh, err = grid.NewUnstructured(points)
	return err
}

// amongCorners returns the mesh of a variable that the profile places among the cells' corners. It is nil if the
// profile does not, or if the files lack those corners or have the variable's own longitude.
func (c *meshFinder) amongCorners(v *entry) (*horizontal, error) {
	p := c.profile.PointsOf(v.Name)
	isOwnLongitude := func(name string) bool { return slices.Contains(p.Uses, name) }
	if p == nil || p.Corners == nil || c.given.Longitude != nil || slices.ContainsFunc(c.grid.Longitude, isOwnLongitude) {
		return nil, nil
	}
	lon, lat := c.find(p.Corners[0], v), c.find(p.Corners[1], v)
	if lon == nil || lat == nil || len(v.Dims) < 2 || len(lon.Dims) < 2 || !slices.Equal(lon.Dims, lat.Dims) {
		return nil, nil
	}
	dims := v.Dims[len(v.Dims)-2:]
	key := fmt.Sprint(p.Corners, p.Offset, dims)
	if c.horizontals[key] == nil {
		h, err := c.placeAmong(lon, lat, p, v)
		if err != nil {
			return nil, err
		}
		c.horizontals[key] = h
	}
	return c.horizontals[key], nil
}

// placeAmong makes the mesh of a variable whose last two dimensions are its rows and its columns.
func (c *meshFinder) placeAmong(lon, lat *entry, p *conventions.Points, v *entry) (*horizontal, error) {
	dims, own := v.Dims[len(v.Dims)-2:], lon.Dims[len(lon.Dims)-2:]
	tiles := tilesOf(lon)
	from := lattice{width: own[1].Len, height: own[0].Len / tiles}
	to := lattice{width: dims[1].Len, height: dims[0].Len / tiles}
	fits := func(corners, points int) bool { return corners > 1 && (points == corners || points == corners-1) }
	if !fits(from.width, to.width) || !fits(from.height, to.height) || dims[0].Len%tiles != 0 {
		return nil, fmt.Errorf("has %d x %d points, which do not lie among the %d x %d corners of %s in %s",
			dims[1].Len, dims[0].Len, own[1].Len, own[0].Len, lon.Name, lon.file.Path)
	}
	var corners [2][]float64
	for k, e := range []*entry{lon, lat} {
		roles := map[string]role{own[0].Name: yRole, own[1].Name: xRole}
		co, err := c.coordinate(&match{entry: e, own: own, dims: own}, roles, byPointAxes[k].noun, byPointAxes[k].attrs)
		if err != nil {
			return nil, err
		}
		corners[k] = co.values
	}
	var lons, lats []float64
	for tile := range slices.Chunk(pointsAt(corners[0], corners[1]), from.width*from.height) {
		for i := range to.width * to.height {
			at := from.interpolate(tile, float64(i%to.width)+p.Offset[0], float64(i/to.width)+p.Offset[1])
			lons = append(lons, at.Lon)
			lats = append(lats, at.Lat)
		}
	}
	h := &horizontal{roles: map[string]role{dims[0].Name: yRole, dims[1].Name: xRole}, isAmongCorners: true}
	names := [2]string{"lon_" + v.Name, "lat_" + v.Name}
	for k, values := range [][]float64{lons, lats} {
		written := netcdf.Var{Name: names[k], Type: netcdf.Double, Dims: dims, Attrs: byPointAxes[k].attrs}
		h.coordinates = append(h.coordinates, &coordinate{Var: written, values: values})
	}
	h.attrs = texts("coordinates", names[0]+" "+names[1])
	if err := h.setRows(pointsAt(lons, lats), to.width, tiles); err != nil {
		return nil, fmt.Errorf("lies among the corners %s, but %w", lon.Name, err)
	}
	return h, nil
}

// A lattice is the size of some points in rows.
type lattice struct{ width, height int }

// interpolate returns the position at a fractional column and row. It is bilinear in the points' unit vectors,
// and extrapolates beyond the edges.
func (l lattice) interpolate(points []grid.Point, column, row float64) grid.Point {
	const degree = math.Pi / 180
	left := min(max(int(column), 0), l.width-2)
	below := min(max(int(row), 0), l.height-2)
	s := column - float64(left)
	t := row - float64(below)
	var x, y, z float64
	for k, share := range [4]float64{(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t} {
		p := points[(below+k/2)*l.width+left+k%2]
		sinLon, cosLon := math.Sincos(p.Lon * degree)
		sinLat, cosLat := math.Sincos(p.Lat * degree)
		x += share * cosLat * cosLon
		y += share * cosLat * sinLon
		z += share * sinLat
	}
	return grid.Point{Lon: math.Atan2(y, x) / degree, Lat: math.Atan2(z, math.Hypot(x, y)) / degree}
}
