package grid

import (
	"fmt"
	"math"
	"slices"
	"sync"
)

// An Unstructured is a mesh of points anywhere on the sphere.
type Unstructured struct {
	points []Point
	index  func() *Index
}

// NewUnstructured returns a mesh of the points, which it keeps.
func NewUnstructured(points []Point) (*Unstructured, error) {
	for i, p := range points {
		if !(Space{}).Holds(Point{p.Lon, p.Lat * (1 - 1e-6)}) {
			return nil, fmt.Errorf("point %d is at %s", i+1, Space{}.Describe(p))
		}
	}
	return &Unstructured{points, sync.OnceValue(func() *Index {
		sites := make([]Site, len(points))
		for i, p := range points {
			sites[i] = Site{p, int32(i)}
		}
		return NewIndex(Space{}, sites)
	})}, nil
}

// Space implements Mesh.
func (m *Unstructured) Space() Space { return Space{} }

// Len implements Mesh.
func (m *Unstructured) Len() int { return len(m.points) }

// At implements Mesh.
func (m *Unstructured) At(i int) Point { return m.points[i] }

func (m *Unstructured) vectorOf(n neighbour) *vector { return &m.index().entries[n.place].at }

// coincident is the squared chord within which a position is on a point: the rounding of float32.
const coincident = 3e-7 * 3e-7

// A flat is a position on the plane that touches the sphere at the place of an interpolation.
type flat struct{ x, y float64 }

func (a flat) cross(b flat) float64 { return a.x*b.y - a.y*b.x }
func (a flat) minus(b flat) flat    { return flat{a.x - b.x, a.y - b.y} }
func (a flat) square() float64      { return a.x*a.x + a.y*a.y }

// project keeps great circles straight. It returns NaN for the far side of the sphere.
func project(frame *[3]vector, v *vector) flat {
	up := v.dot(frame[2])
	if up < 0.1 {
		up = math.NaN()
	}
	return flat{v.dot(frame[0]) / up, v.dot(frame[1]) / up}
}

// Interpolate implements Mesh, linearly within the Delaunay triangle around p.
// It finds that among the nearest points, so it needs no connectivity. A
// triangle much wider than the spacing at its corners spans a hole, and is outside.
func (m *Unstructured) Interpolate(dst []Weight, p Point) []Weight {
	var buffer [32]neighbour
	frame := p.frame()
	for _, count := range [...]int{10, len(buffer)} {
		near := m.index().nearest(buffer[:0:count], &frame[2])
		if near[0].square < coincident {
			return append(dst, Weight{int(near[0].id), 1})
		}
		if corners, shares := m.triangleAround(&frame, near); corners != nil {
			if m.spansHole(corners) {
				break
			}
			for k, c := range corners {
				dst = appendWeight(dst, int(c.id), shares[k])
			}
			return dst
		}
	}
	return dst
}

// appendWeight leaves out a share that is only rounding, lest it bring in a masked point.
func appendWeight(dst []Weight, index int, share float64) []Weight {
	if share < 1e-12 {
		return dst
	}
	return append(dst, Weight{index, share})
}

// triangleAround returns the triangle about the origin with the least Σ share × distance², which is Delaunay's.
func (m *Unstructured) triangleAround(frame *[3]vector, near []neighbour) (corners []neighbour, shares [3]float64) {
	var at [32]flat
	for i := range near {
		at[i] = project(frame, m.vectorOf(near[i]))
	}
	if isOneSided(at[:len(near)]) {
		return nil, shares
	}
	best, least := [3]int{}, math.Inf(1)
	for i := range near {
		for j := range i {
			c := at[i].cross(at[j])
			for k := range j {
				a, b := at[j].cross(at[k]), at[k].cross(at[i])
				area := a + b + c
				slack := -1e-9 * area * area
				holdsOrigin := a*area >= slack && b*area >= slack && c*area >= slack
				if !holdsOrigin || !(math.Abs(area) > 1e-9*at[i].square()) {
					continue
				}
				if cost := (a*at[i].square() + b*at[j].square() + c*at[k].square()) / area; cost < least {
					least = cost
					best = [3]int{i, j, k}
					shares = [3]float64{a / area, b / area, c / area}
				}
			}
		}
	}
	if math.IsInf(least, 1) {
		return nil, shares
	}
	return []neighbour{near[best[0]], near[best[1]], near[best[2]]}, shares
}

// isOneSided reports whether some positions all lie well to one side of the origin, as they do outside a mesh, so that no
// triangle of them holds it.
func isOneSided(at []flat) bool {
	// The positions at either end of their fan, as seen from the origin.
	left, right := at[0], at[0]
	for _, p := range at {
		if left.cross(p) > 0 {
			left = p
		}
		if right.cross(p) < 0 {
			right = p
		}
	}
	l, r := math.Sqrt(left.square()), math.Sqrt(right.square())
	middle := flat{left.x/l + right.x/r, left.y/l + right.y/r}
	return !slices.ContainsFunc(at, func(p flat) bool { return !(p.x*middle.x+p.y*middle.y > 1e-3*math.Sqrt(p.square())) })
}

func (m *Unstructured) spansHole(corners []neighbour) bool {
	longest := 0.0
	for k := range corners {
		longest = max(longest, m.vectorOf(corners[k]).squaredDistance(m.vectorOf(corners[(k+1)%3])))
	}
	return !slices.ContainsFunc(corners, func(c neighbour) bool {
		var buffer [5]neighbour
		around := m.index().nearest(buffer[:0], m.vectorOf(c))
		return longest <= 2.5*2.5*around[len(around)-1].square
	})
}
