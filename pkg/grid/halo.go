package grid

import "math"

// Twin returns the first point of a mesh at the place of a given point. That is the point itself, unless it repeats
// another: in the halo of a periodic mesh, in a column at 360°, or across a northern fold.
func Twin(m Mesh, point int) int {
	if mesh, mayRepeat := m.(interface{ twin(point int) int }); mayRepeat {
		return mesh.twin(point)
	}
	return point
}

// twinShare is how near two points must be to count as one, as a share of the spacing around them.
const twinShare = 0.01

// axisTwins has the twin of each entry of an axis. It is nil if no entry repeats another.
type axisTwins []int

// twinsAlong finds the entries of a monotonic axis that lie a period beyond earlier ones.
func twinsAlong(axis []float64, period float64) (twins axisTwins) {
	distance := func(i, j int) float64 { return math.Abs(axis[i] - axis[j]) }
	earlier := 0
	for i := 1; i < len(axis) && period > 0; i++ {
		slack := twinShare * distance(i, i-1)
		for earlier < i && distance(i, earlier) > period+slack {
			earlier++
		}
		if earlier == i || distance(i, earlier) < period-slack {
			continue
		}
		for len(twins) < len(axis) {
			twins = append(twins, len(twins))
		}
		twins[i] = twins[earlier]
	}
	return twins
}

func (t axisTwins) of(i int) int {
	if t == nil {
		return i
	}
	return t[i]
}

func (m *LonLat) twin(point int) int {
	column := point % len(m.lon)
	return point - column + m.twins.of(column)
}

func (m *Cartesian) twin(point int) int {
	return m.twins[1].of(point/len(m.x))*len(m.x) + m.twins[0].of(point%len(m.x))
}

func (m *Curvilinear) twin(point int) int {
	if !m.isOnRim(point) {
		return point
	}
	if twin, repeats := m.twins()[point]; repeats {
		return twin
	}
	return point
}

// rimWidth bounds the rows and the columns at a lattice's edges that hold a halo, and the points that the halo repeats.
const rimWidth = 8

func (m lattice) isOnRim(point int) bool {
	column, row := point%m.width, point/m.width%m.height
	return min(column, m.width-1-column, row, m.height-1-row) < rimWidth
}

// findTwins returns the twins of the points that repeat others. A whole row at one place, such as a pole or land without
// coordinates, has none.
func (m *Curvilinear) findTwins() map[int]int {
	var rim []Site
	for i, p := range m.points {
		if m.isOnRim(i) && m.squaredSpacing(i) > coincident {
			rim = append(rim, Site{p, int32(i)})
		}
	}
	index := NewIndex(Space{}, rim)
	twins := map[int]int{}
	for _, site := range rim {
		var buffer [4]neighbour // a corner of a fold has three twins
		point, at := int(site.ID), site.vector()
		reach := min(twinShare*twinShare*m.squaredSpacing(point), 16*coincident)
		first := point
		for _, n := range index.nearest(buffer[:0], &at) {
			if n.square <= reach {
				first = min(first, int(n.id))
			}
		}
		if earlier, repeats := twins[first]; repeats {
			first = earlier
		}
		if first != point {
			twins[point] = first
		}
	}
	return twins
}

// squaredSpacing returns the squared chord from a point to the farther of its neighbours in the row.
func (m *Curvilinear) squaredSpacing(point int) float64 {
	row, k := point-point%m.width, point%m.width
	at := m.points[point].vector()
	before, after := m.points[row+max(k-1, 0)].vector(), m.points[row+min(k+1, m.width-1)].vector()
	return max(at.squaredDistance(&before), at.squaredDistance(&after))
}
