package grid

import (
	"errors"
	"fmt"
	"math"
)

// A curvilinearPlane is a mesh of rows of points on a plane, each with its own x and y.
type curvilinearPlane struct {
	lattice
	points []Point
	index  *Index
	reach  float64 // as in a geometry
}

// NewCurvilinearPlane returns a mesh of points on a plane, which it keeps, in rows of the given
// width. The mesh is Oriented, and interpolates bilinearly within each cell.
func NewCurvilinearPlane(points []Point, width int) (Mesh, error) {
	if width < 2 || len(points) < 2*width || len(points)%width != 0 {
		return nil, errors.New("the points do not form cells")
	}
	m := &curvilinearPlane{lattice: lattice{width: width, height: len(points) / width}, points: points}
	sites := make([]Site, len(points))
	for i, p := range points {
		if !m.Space().Holds(p) {
			return nil, fmt.Errorf("point %d is at %s", i+1, m.Space().Describe(p))
		}
		sites[i] = Site{p, int32(i)}
	}
	m.index = NewIndex(m.Space(), sites)
	m.reach = m.geometryOf(m.index).reach
	return m, nil
}

func (m *curvilinearPlane) Space() Space   { return Space{Plane: true} }
func (m *curvilinearPlane) Len() int       { return len(m.points) }
func (m *curvilinearPlane) At(i int) Point { return m.points[i] }

func (m *curvilinearPlane) Interpolate(dst []Weight, p Point) []Weight {
	var buffer [16]neighbour
	centre := m.Space().vector(p)
	locate := func(i int) flat { return flat{m.points[i].Lon - p.Lon, m.points[i].Lat - p.Lat} }
	for n := range m.index.outwards(&centre, buffer[:0]) {
		if n.square > m.reach {
			break
		}
		if found := m.appendCell(dst, int(n.id), locate); len(found) > len(dst) {
			return found
		}
	}
	return dst
}

// Angle returns that of a row against the x axis, from the neighbours in the row.
func (m *curvilinearPlane) Angle(i int) float64 {
	k := i % m.width
	before := m.points[i-k+max(k-1, 0)]
	after := m.points[i-k+min(k+1, m.width-1)]
	return math.Atan2(after.Lat-before.Lat, after.Lon-before.Lon)
}
