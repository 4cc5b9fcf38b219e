package grid

import (
	"math"
	"slices"
)

const curveBits = 16

// alongCurve orders the points of all meshes along a Hilbert curve through
// their bounding box, so that any run of them is a compact patch.
func alongCurve(meshes []meshColumns, count int) []column {
	columns := make([]column, 0, count)
	low, high := Point{math.Inf(1), math.Inf(1)}, Point{math.Inf(-1), math.Inf(-1)}
	for m, mesh := range meshes {
		for i := range mesh.Len() {
			p := mesh.At(i)
			low = Point{min(low.Lon, p.Lon), min(low.Lat, p.Lat)}
			high = Point{max(high.Lon, p.Lon), max(high.Lat, p.Lat)}
			columns = append(columns, column{int32(m), int32(i)})
		}
	}
	scale := (1<<curveBits - 1) / max(high.Lon-low.Lon, high.Lat-low.Lat, 1e-9)
	keys := make([]uint64, count)
	for i, c := range columns {
		p := meshes[c.mesh].At(int(c.point))
		keys[i] = uint64(hilbert(uint32((p.Lon-low.Lon)*scale), uint32((p.Lat-low.Lat)*scale)))<<32 | uint64(i)
	}
	slices.Sort(keys)
	sorted := make([]column, count)
	for i, key := range keys {
		sorted[i] = columns[uint32(key)]
	}
	return sorted
}

// hilbert returns the distance along the curve. It runs through the two lower
// quadrants first, so a globe, which is twice as wide as high, is covered without a jump.
func hilbert(x, y uint32) (distance uint32) {
	for bit := curveBits - 1; bit >= 0; bit-- {
		east, north := x>>bit&1, y>>bit&1
		distance = distance<<2 | (3*north ^ east)
		// In the west the curve is mirrored about one diagonal or the other.
		west := east - 1
		mirror := (x^y)&west ^ -north&west
		x, y = x^mirror, y^mirror
	}
	return distance
}
