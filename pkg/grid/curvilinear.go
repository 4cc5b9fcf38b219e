package grid

import (
	"errors"
	"math"
	"sync"
)

// A Curvilinear is a mesh of rows of points, each with its own longitude and
// latitude. It may be displaced, bipolar or tripolar.
type Curvilinear struct {
	*Unstructured
	lattice
	geometry func() geometry
	twins    func() map[int]int
}

// A lattice is points in rows, which form cells of four.
type lattice struct {
	width, height int  // of one tile; the rows of any further tile follow
	wraps         bool // the last point of a row is next to the first, or beyond it
}

// A geometry is what the search for a cell needs to know of a lattice's points.
type geometry struct {
	vectors []vector
	reach   float64 // the squared distance from a point beyond which no cell at that point extends
}

// geometryOf takes the index of the lattice's points.
func (m lattice) geometryOf(index *Index) geometry {
	g := geometry{vectors: make([]vector, len(index.entries))}
	for _, e := range index.entries {
		g.vectors[e.id] = e.at
	}
	for i := range len(g.vectors) - m.width {
		right := i - i%m.width + (i+1)%m.width
		if right <= i && !m.wraps || (i/m.width+1)%m.height == 0 {
			continue
		}
		corners := [4]int{i, right, i + m.width, right + m.width}
		for k, a := range corners {
			for _, b := range corners[:k] {
				g.reach = max(g.reach, 1.01*g.vectors[a].squaredDistance(&g.vectors[b]))
			}
		}
	}
	if !index.space.Plane && g.reach > 1 { // so large a cell may bulge beyond its diagonals
		g.reach = math.Inf(1)
	}
	return g
}

// appendCell appends the bilinear weights of the cell at a point that holds the origin, if
// one does. locate returns where a point lies from the origin.
func (m lattice) appendCell(dst []Weight, point int, locate func(point int) flat) []Weight {
	for k := range 4 {
		left := point%m.width - k%2
		below := point/m.width - k/2
		if below < 0 || (below+1)%m.height == 0 || !m.wraps && (left < 0 || left+1 >= m.width) {
			continue
		}
		left = (left + m.width) % m.width
		right := (left + 1) % m.width
		row := below * m.width
		corners := [4]int{row + left, row + right, row + m.width + left, row + m.width + right}
		var at [4]flat
		for c, i := range corners {
			at[c] = locate(i)
		}
		if isBesideOrigin(&at) {
			continue
		}
		if s, t, inside := locateOrigin(at); inside {
			for c, share := range [4]float64{(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t} {
				dst = appendWeight(dst, corners[c], share)
			}
			return dst
		}
	}
	return dst
}

// NewCurvilinear returns a mesh of the points, which it keeps, in rows of the given width.
func NewCurvilinear(points []Point, width int) (*Curvilinear, error) {
	return NewTiled(points, width, 1)
}

// NewTiled is NewCurvilinear for tiles of one size, such as the faces of a cubed sphere. The rows of one tile follow
// those of another. Tiles may meet in any way, and points on their edges may coincide.
func NewTiled(points []Point, width, tiles int) (*Curvilinear, error) {
	if width < 1 || tiles < 1 || len(points) == 0 || len(points)%(width*tiles) != 0 {
		return nil, errors.New("the points do not form rows")
	}
	inner, err := NewUnstructured(points)
	if err != nil {
		return nil, err
	}
	m := &Curvilinear{Unstructured: inner, lattice: lattice{width: width, height: len(points) / width / tiles}}
	m.geometry = sync.OnceValue(func() geometry { return m.geometryOf(m.index()) })
	m.twins = sync.OnceValue(m.findTwins)
	if row := points[m.height/2*width:][:width]; width > 5 && tiles == 1 {
		first, second, last := row[0].vector(), row[1].vector(), row[width-1].vector()
		m.wraps = first.squaredDistance(&last) < 2.5*2.5*first.squaredDistance(&second)
	}
	return m, nil
}

// Interpolate implements Mesh, bilinearly within the cell around p. Between the
// cells of a global mesh, as along a northern fold or between tiles, it takes a triangle.
func (m *Curvilinear) Interpolate(dst []Weight, p Point) (weights []Weight) {
	var buffer [6]neighbour
	frame := p.frame()
	geometry := m.geometry()
	locate := func(i int) flat { return project(&frame, &geometry.vectors[i]) }
	for n := range m.index().outwards(&frame[2], buffer[:0]) {
		if n.square < coincident {
			return append(dst, Weight{int(n.id), 1})
		}
		if n.square > geometry.reach {
			break
		}
		if found := m.appendCell(dst, int(n.id), locate); len(found) > len(dst) {
			return found
		}
	}
	if m.wraps || m.Len() > m.width*m.height {
		return m.Unstructured.Interpolate(dst, p)
	}
	return dst
}

// isBesideOrigin reports whether a cell lies well to one side of the origin, which is quicker to tell than to locate it.
func isBesideOrigin(c *[4]flat) bool {
	isBeside := func(a, b, c, d float64) bool {
		margin := 1e-3 * (math.Abs(a) + math.Abs(b) + math.Abs(c) + math.Abs(d))
		return a > margin && b > margin && c > margin && d > margin || a < -margin && b < -margin && c < -margin && d < -margin
	}
	return isBeside(c[0].x, c[1].x, c[2].x, c[3].x) || isBeside(c[0].y, c[1].y, c[2].y, c[3].y)
}

// locateOrigin inverts the bilinear map of a cell by Newton's method.
func locateOrigin(c [4]flat) (s, t float64, inside bool) {
	along, across := c[1].minus(c[0]), c[2].minus(c[0])
	twist := c[3].minus(c[2]).minus(along)
	s, t = 0.5, 0.5
	for range 12 {
		ds, dt := flat{along.x + t*twist.x, along.y + t*twist.y}, flat{across.x + s*twist.x, across.y + s*twist.y}
		at := flat{c[0].x + s*ds.x + t*across.x, c[0].y + s*ds.y + t*across.y}
		stepS, stepT := at.cross(dt)/ds.cross(dt), ds.cross(at)/ds.cross(dt)
		s, t = s-stepS, t-stepT
		if math.Abs(stepS)+math.Abs(stepT) < 1e-9 {
			const slack = 1e-6
			return min(max(s, 0), 1), min(max(t, 0), 1), min(s, t) >= -slack && max(s, t) <= 1+slack
		}
	}
	return 0, 0, false
}

// Angle implements Oriented, from the neighbours in the row.
func (m *Curvilinear) Angle(i int) float64 {
	row, k := i-i%m.width, i%m.width
	before, after := m.points[row+max(k-1, 0)].vector(), m.points[row+min(k+1, m.width-1)].vector()
	return angleOf(vector{after[0] - before[0], after[1] - before[1], after[2] - before[2]}, m.points[i])
}
