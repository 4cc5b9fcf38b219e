package grid

import "math"

// A Point is a position in degrees east and north, unless its Space is a plane.
type Point struct{ Lon, Lat float64 }

// A Weight is one term of an interpolation: a point or a level, and its share.
type Weight struct {
	Index int
	Share float64
}

// A Mesh is a set of horizontal positions. It must be comparable, as a pointer is.
type Mesh interface {
	Space() Space
	Len() int
	At(i int) Point

	// Interpolate appends the points from which a value at p is made, and
	// none if p is outside. No share is zero.
	Interpolate(dst []Weight, p Point) []Weight
}

// Area returns the area that a point of a mesh stands for, relative to the other points.
// It is cos(latitude) on a longitude-latitude mesh, and 1 on any other.
func Area(m Mesh, at Point) float64 {
	if _, regular := m.(*LonLat); regular {
		return math.Cos(at.Lat * degree)
	}
	return 1
}

// An Oriented is a mesh whose axes are turned against east and north.
type Oriented interface {
	// Angle returns that of the first axis at a point, in radians anticlockwise from east.
	Angle(i int) float64
}
