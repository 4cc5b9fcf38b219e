package grid

import (
	"errors"
	"math"
	"slices"
)

// A LonLat is a mesh of every longitude with every latitude. Point i has
// longitude i % len(Lon) and latitude i / len(Lon).
type LonLat struct {
	lon, lat []float64

	// east counts degrees from the first longitude in the direction of the
	// axis, and ends with 360 if the mesh goes round.
	east      []float64
	direction float64
	twins     axisTwins // of the longitudes
}

// NewLonLat returns a mesh. Either axis may run either way, unevenly, and the
// longitudes may jump by 360 as in 350, 355, 0, 5.
func NewLonLat(lon, lat []float64) (*LonLat, error) {
	if len(lon) == 0 || len(lat) == 0 {
		return nil, errors.New("there are no longitudes, or no latitudes")
	}
	if !isMonotonic(lat) || !(max(math.Abs(lat[0]), math.Abs(lat[len(lat)-1])) <= 90+1e-4) {
		return nil, errors.New("the latitudes must rise or fall steadily, between -90 and 90")
	}
	m := &LonLat{lon: slices.Clone(lon), lat: slices.Clone(lat), east: make([]float64, len(lon)), direction: 1}
	if len(lon) > 1 && math.Remainder(lon[1]-lon[0], 360) < 0 && lon[1]-lon[0] != -180 && lon[1]-lon[0] != 180 {
		m.direction = -1
	}
	widest := 0.0
	for i := range lon {
		m.east[i] = m.direction * (lon[i] - lon[0])
		if i > 0 {
			m.east[i] += 360 * math.Ceil((m.east[i-1]-m.east[i])/360)
			widest = max(widest, m.east[i]-m.east[i-1])
		}
	}
	// Some models repeat a few longitudes, but none goes round twice.
	span := m.east[len(lon)-1]
	if !isMonotonic(m.east) || widest > 180 || !(span < 540) {
		return nil, errors.New("the longitudes must rise or fall steadily")
	}
	m.twins = twinsAlong(m.east, 360)
	if gap := 360 - span; gap > 0 && gap < 1.01*widest {
		m.east = append(m.east, 360)
	}
	return m, nil
}

// Axes returns the longitudes and latitudes, which the caller must not change.
func (m *LonLat) Axes() (lon, lat []float64) { return m.lon, m.lat }

// Space implements Mesh.
func (m *LonLat) Space() Space { return Space{} }

// Len implements Mesh.
func (m *LonLat) Len() int { return len(m.lon) * len(m.lat) }

// At implements Mesh.
func (m *LonLat) At(i int) Point { return Point{m.lon[i%len(m.lon)], m.lat[i/len(m.lon)]} }

// Interpolate implements Mesh, bilinearly. Where a mesh goes round and its
// last row is within one spacing of the pole, it interpolates across the pole.
func (m *LonLat) Interpolate(dst []Weight, p Point) []Weight {
	var buffer [2]Weight
	if rows := bracket(buffer[:0], m.lat, p.Lat, linear); len(rows) > 0 {
		for _, row := range rows {
			dst = m.alongRow(dst, p.Lon, row)
		}
		return dst
	}
	last := len(m.lat) - 1
	if last == 0 || m.east[len(m.east)-1] < 360 {
		return dst
	}
	edge, inner := last, last-1
	if math.Abs(p.Lat-m.lat[0]) < math.Abs(p.Lat-m.lat[last]) {
		edge, inner = 0, 1
	}
	toPole := math.Abs(math.Copysign(90, m.lat[edge]-m.lat[inner]) - m.lat[edge])
	beyond := math.Abs(p.Lat - m.lat[edge])
	if toPole > 1.01*math.Abs(m.lat[edge]-m.lat[inner]) || !(beyond <= toPole+1e-9) {
		return dst
	}
	far := beyond / (2 * toPole)
	return m.alongRow(m.alongRow(dst, p.Lon, Weight{edge, 1 - far}), p.Lon+180, Weight{edge, far})
}

func (m *LonLat) alongRow(dst []Weight, lon float64, row Weight) []Weight {
	x := wrap(m.direction*(lon-m.lon[0]), 360)
	// A stored longitude is rounded in proportion to its own size, and not to the width of the mesh.
	const rounding = edgeTolerance * 360
	switch last := m.east[len(m.east)-1]; {
	case x > last && x <= last+rounding:
		x = last
	case x > last && 360-x < rounding:
		x = 0
	}
	var buffer [2]Weight
	for _, w := range bracket(buffer[:0], m.east, x, linear) {
		dst = append(dst, Weight{row.Index*len(m.lon) + w.Index%len(m.lon), row.Share * w.Share})
	}
	return dst
}
