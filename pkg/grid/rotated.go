package grid

import "math"

// A Rotated is a longitude-latitude mesh about another pole, as CF's
// rotated_latitude_longitude defines it.
type Rotated struct {
	*LonLat
	axes [3]vector // of the rotated system
}

// NewRotated returns the mesh whose north pole is at pole, and on which the
// true north pole has the given longitude.
func NewRotated(mesh *LonLat, pole Point, northLon float64) *Rotated {
	f := pole.frame()
	sin, cos := math.Sincos(northLon * degree)
	m := &Rotated{LonLat: mesh}
	for k := range 3 {
		m.axes[0][k], m.axes[1][k] = cos*f[1][k]+sin*f[0][k], sin*f[1][k]-cos*f[0][k]
	}
	m.axes[2] = f[2]
	return m
}

func (m *Rotated) unrotate(v vector) (out vector) {
	for k := range out {
		out[k] = v[0]*m.axes[0][k] + v[1]*m.axes[1][k] + v[2]*m.axes[2][k]
	}
	return out
}

// At implements Mesh.
func (m *Rotated) At(i int) Point { return m.unrotate(m.LonLat.At(i).vector()).point() }

// Interpolate implements Mesh, bilinearly in the rotated coordinates.
func (m *Rotated) Interpolate(dst []Weight, p Point) []Weight {
	v := p.vector()
	return m.LonLat.Interpolate(dst, vector{v.dot(m.axes[0]), v.dot(m.axes[1]), v.dot(m.axes[2])}.point())
}

// Angle implements Oriented.
func (m *Rotated) Angle(i int) float64 {
	return angleOf(m.unrotate(m.LonLat.At(i).frame()[0]), m.At(i))
}

// angleOf returns the angle of a direction at a point, anticlockwise from east.
func angleOf(direction vector, at Point) float64 {
	f := at.frame()
	return math.Atan2(direction.dot(f[1]), direction.dot(f[0]))
}
