package figure

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Frame is the part of the globe or of a plane that a map shows.
type Frame struct {
	Units     string // of a plane
	plane     bool
	low, high grid.Point
}

// FrameOf returns the smallest frame that holds some points. On the globe it starts after their widest gap in longitude.
func FrameOf(space grid.Space, count int, at func(i int) grid.Point) Frame {
	inf := math.Inf(1)
	f := Frame{plane: space.Plane, low: grid.Point{Lon: inf, Lat: inf}, high: grid.Point{Lon: -inf, Lat: -inf}}
	var occupied [360]bool
	for i := range count {
		if p := at(i); space.Holds(p) {
			f.low = grid.Point{Lon: min(f.low.Lon, p.Lon), Lat: min(f.low.Lat, p.Lat)}
			f.high = grid.Point{Lon: max(f.high.Lon, p.Lon), Lat: max(f.high.Lat, p.Lat)}
			occupied[int(math.Mod(math.Abs(p.Lon+720), 360))] = true
		}
	}
	if f.low.Lon > f.high.Lon { // there are no points
		return Frame{}.whole()
	}
	if f.plane || f.high.Lon-f.low.Lon < 180 {
		return f
	}
	gap, end := widestGap(&occupied)
	if gap <= 30 {
		return f.whole()
	}
	f.low.Lon, f.high.Lon = float64(end), float64(end+361-gap)
	return f
}

// widestGap returns the longest step between occupied degrees of longitude, and the degree at which it ends.
func widestGap(occupied *[360]bool) (widest, end int) {
	gap := 0
	for degree := range 720 {
		gap++
		if occupied[degree%360] {
			if gap > widest {
				widest, end = gap, degree%360
			}
			gap = 0
		}
	}
	return widest, end
}

// whole returns the frame all round the globe, and from pole to pole if it nearly is.
func (f Frame) whole() Frame {
	f.low.Lon, f.high.Lon = -180, 180
	if span := f.high.Lat - f.low.Lat; span > 140 || span == 0 {
		f.low.Lat, f.high.Lat = -90, 90
	}
	return f
}

// Around returns the part of the frame within some distance of a point, in its units.
func (f Frame) Around(p grid.Point, reach float64) Frame {
	p = f.place(p)
	f.low.Lat, f.high.Lat = max(f.low.Lat, p.Lat-reach), min(f.high.Lat, p.Lat+reach)
	reach *= 2 // a map is twice as wide as high
	if !f.plane && f.high.Lon-f.low.Lon == 360 {
		f.low.Lon, f.high.Lon = p.Lon-min(reach, 180), p.Lon+min(reach, 180)
	} else {
		f.low.Lon, f.high.Lon = max(f.low.Lon, p.Lon-reach), min(f.high.Lon, p.Lon+reach)
	}
	return f
}

// Widened returns the frame with a margin, so that no mark lies on its edge. A flat one stays so on a plane.
func (f Frame) Widened() Frame {
	east, north := (f.high.Lon-f.low.Lon)/20, (f.high.Lat-f.low.Lat)/20
	if f.plane {
		f.low = grid.Point{Lon: f.low.Lon - east, Lat: f.low.Lat - north}
		f.high = grid.Point{Lon: f.high.Lon + east, Lat: f.high.Lat + north}
		return f
	}
	if f.IsFlat() {
		east, north = max(east, 5), max(north, 5)
	}
	f.low.Lat, f.high.Lat = max(f.low.Lat-north, -90), min(f.high.Lat+north, 90)
	f.low.Lon, f.high.Lon = f.low.Lon-east, f.high.Lon+east
	if f.high.Lon-f.low.Lon > 360 {
		return f.whole()
	}
	return f
}

// IsFlat reports whether the frame has no area.
func (f Frame) IsFlat() bool { return f.low.Lon == f.high.Lon || f.low.Lat == f.high.Lat }

// Along returns the axis of a flat frame, and a function that gives a point's coordinate on it.
func (f Frame) Along() (Axis, func(grid.Point) float64) {
	x, y := Axis{Label: "longitude", Units: "°E"}, Axis{Label: "latitude", Units: "°N"}
	if f.plane {
		x, y = Axis{Label: "x"}, Axis{Label: "y"}
	}
	if f.low.Lat != f.high.Lat {
		return y, func(p grid.Point) float64 { return p.Lat }
	}
	return x, func(p grid.Point) float64 { return f.place(p).Lon }
}

// place gives a point the longitude that it has in the frame.
func (f Frame) place(p grid.Point) grid.Point {
	if !f.plane {
		middle := (f.low.Lon + f.high.Lon) / 2
		p.Lon = middle + math.Remainder(p.Lon-middle, 360)
	}
	return p
}

// aspect is height over width, true to scale in the middle of a region.
func (f Frame) aspect() float64 {
	aspect := (f.high.Lat - f.low.Lat) / (f.high.Lon - f.low.Lon)
	if !f.plane && f.high.Lon-f.low.Lon < 180 {
		aspect /= max(math.Cos((f.low.Lat+f.high.Lat)*math.Pi/360), 0.2)
	}
	return min(max(aspect, 0.25), 0.9)
}
