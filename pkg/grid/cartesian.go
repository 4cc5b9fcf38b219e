package grid

import (
	"errors"
	"math"
	"slices"
)

// A Cartesian is a mesh of every x with every y on a plane, or of x alone on a
// line. Point i has x[i % len(x)] and y[i / len(x)].
type Cartesian struct {
	Units string // of the coordinates, if they are known

	space Space
	x, y  []float64
	axes  [2][]float64 // with the first point again at the end, if periodic
	twins [2]axisTwins
}

// NewCartesian returns a mesh. A line has no y. An axis with a period of zero has ends.
// One that spans its period or more has a halo: see Twin.
func NewCartesian(x, y []float64, period [2]float64) (*Cartesian, error) {
	m := &Cartesian{space: Space{true, period}, x: slices.Clone(x), y: slices.Clone(y)}
	for k, axis := range [][]float64{x, y} {
		if len(axis) == 0 && k == 1 {
			break
		}
		if len(axis) == 0 || !isMonotonic(axis) {
			return nil, errors.New("the coordinates must rise or fall steadily")
		}
		m.axes[k] = slices.Clone(axis)
		m.twins[k] = twinsAlong(axis, period[k])
		if span := axis[len(axis)-1] - axis[0]; math.Abs(span) < period[k] {
			m.axes[k] = append(m.axes[k], axis[0]+math.Copysign(period[k], span))
		}
	}
	return m, nil
}

// Axes returns the coordinates, which the caller must not change.
func (m *Cartesian) Axes() (x, y []float64) { return m.x, m.y }

// Space implements Mesh.
func (m *Cartesian) Space() Space { return m.space }

// Len implements Mesh.
func (m *Cartesian) Len() int { return len(m.x) * max(len(m.y), 1) }

// At implements Mesh.
func (m *Cartesian) At(i int) Point {
	if m.y == nil {
		return Point{Lon: m.x[i]}
	}
	return Point{m.x[i%len(m.x)], m.y[i/len(m.x)]}
}

// Interpolate implements Mesh, bilinearly.
func (m *Cartesian) Interpolate(dst []Weight, p Point) []Weight {
	var buffer [4]Weight
	along := func(k int, at float64) []Weight {
		axis := m.axes[k]
		if axis == nil {
			return append(buffer[2:2], Weight{0, 1})
		}
		if low := min(axis[0], axis[len(axis)-1]); m.space.Period[k] > 0 {
			at = low + wrap(at-low, m.space.Period[k])
		}
		return bracket(buffer[2*k:2*k], axis, at, linear)
	}
	for _, row := range along(1, p.Lat) {
		for _, w := range along(0, p.Lon) {
			dst = append(dst, Weight{row.Index%max(len(m.y), 1)*len(m.x) + w.Index%len(m.x), row.Share * w.Share})
		}
	}
	return dst
}
