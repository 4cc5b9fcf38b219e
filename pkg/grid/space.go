package grid

import (
	"fmt"
	"math"
)

// A Space is what positions lie in. The zero value is the sphere.
type Space struct {
	// On a plane, a Point's Lon and Lat are x and y, and a cutoff is in their units.
	Plane  bool
	Period [2]float64 // of x and y; zero if there is none
}

// Holds reports whether p is a possible position.
func (s Space) Holds(p Point) bool {
	if s.Plane {
		return math.Abs(p.Lon)+math.Abs(p.Lat) < 1e150
	}
	return math.Abs(p.Lon) <= 720 && math.Abs(p.Lat) <= 90
}

// Describe writes a position for a message.
func (s Space) Describe(p Point) string {
	if s.Plane {
		return fmt.Sprintf("x %.7g, y %.7g", p.Lon, p.Lat)
	}
	return fmt.Sprintf("longitude %.7g, latitude %.7g", p.Lon, p.Lat)
}

// A vector is a position on the unit sphere or on a plane. On the sphere,
// distances between vectors are chords, which know no seam and no pole.
type vector [3]float64

const degree = math.Pi / 180

func (p Point) vector() vector {
	// Reducing the longitude first gives −10 and 350 the same bits.
	sinLon, cosLon := math.Sincos(reduceLongitude(p.Lon) * degree)
	sinLat, cosLat := math.Sincos(p.Lat * degree)
	return vector{cosLat * cosLon, cosLat * sinLon, sinLat}
}

// reduceLongitude is math.Remainder(lon, 360), which is slow, with short cuts for the usual longitudes.
func reduceLongitude(lon float64) float64 {
	switch {
	case math.Abs(lon) <= 180:
		return lon
	case lon > 180 && lon < 540:
		return lon - 360 // exactly
	}
	return math.Remainder(lon, 360)
}

func (v vector) point() Point {
	return Point{math.Atan2(v[1], v[0]) / degree, math.Atan2(v[2], math.Hypot(v[0], v[1])) / degree}
}

func (v vector) dot(w vector) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

// frame returns the unit vectors east, north and up at p.
func (p Point) frame() [3]vector {
	sinEast, cosEast := math.Sincos(reduceLongitude(p.Lon+90) * degree)
	sinLon, cosLon := math.Sincos(reduceLongitude(p.Lon) * degree)
	onMeridian := func(lat float64) vector {
		sinLat, cosLat := math.Sincos(lat * degree)
		return vector{cosLat * cosLon, cosLat * sinLon, sinLat}
	}
	return [3]vector{{cosEast, sinEast, 0}, onMeridian(p.Lat + 90), onMeridian(p.Lat)}
}

func (s Space) vector(p Point) vector {
	if !s.Plane {
		return p.vector()
	}
	return vector{wrap(p.Lon, s.Period[0]), wrap(p.Lat, s.Period[1])}
}

// wrap reduces x to [0, period), if there is a period.
func wrap(x, period float64) float64 {
	if period == 0 {
		return x
	}
	x = math.Mod(x, period)
	if x < 0 {
		x += period
	}
	return x
}

func (s *Space) isPeriodic() bool { return s.Period[0]+s.Period[1] > 0 }

// squaredDistance rounds each product, so that it has the same bits wherever it is inlined.
func (v *vector) squaredDistance(w *vector) float64 {
	x, y, z := v[0]-w[0], v[1]-w[1], v[2]-w[2]
	return float64(x*x) + float64(y*y) + float64(z*z)
}

// squaredDistance takes the short way round a periodic plane.
func (s *Space) squaredDistance(v, w *vector) (square float64) {
	if !s.isPeriodic() {
		return v.squaredDistance(w)
	}
	for k, period := range s.Period {
		d := math.Abs(v[k] - w[k])
		if period > 0 {
			d = min(d, period-d)
		}
		square += float64(d * d)
	}
	return square
}

// A Place is a position in the form from which distances are quick to find.
type Place struct{ at vector }

// Place returns the Place of a point.
func (s Space) Place(p Point) Place { return Place{s.vector(p)} }

// Chord returns the straight distance between two places, in the units of a
// cutoff. It takes a periodic axis for a circle, and cuts across that too.
func (s Space) Chord(a, b *Place) float64 {
	if !s.Plane {
		return EarthRadius * math.Sqrt(a.at.squaredDistance(&b.at))
	}
	square := 0.0
	for k, period := range s.Period {
		d := a.at[k] - b.at[k]
		if period > 0 {
			d = period / math.Pi * math.Sin(math.Pi*d/period)
		}
		square += float64(d * d)
	}
	return math.Sqrt(square)
}

// Chords sets chords[k] to the Chord between a place and places[chosen[k]].
func (s Space) Chords(chords []float64, from *Place, places []Place, chosen []int32) {
	chords = chords[:len(chosen)]
	if s.Plane {
		for k, i := range chosen {
			chords[k] = s.Chord(from, &places[i])
		}
		return
	}
	at := from.at
	for k, i := range chosen {
		chords[k] = EarthRadius * math.Sqrt(at.squaredDistance(&places[i].at))
	}
}
