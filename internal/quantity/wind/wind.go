// Package wind turns a wind's speed and direction into its components.
package wind

import "math"

// The CF standard names of what a report of the wind becomes.
const (
	Eastward  = "eastward_wind"
	Northward = "northward_wind"
	Speed     = "wind_speed"
)

// A Part is one observation that a report of the wind yields.
type Part struct {
	Name  string
	Value float64
}

// leastCode is beyond any speed in any usual unit, and the least of the codes for a missing one.
const leastCode = 999

// Resolve returns the observations in a speed and the direction from which the wind blows, in degrees clockwise from
// north: u = −speed sin(direction) and v = −speed cos(direction). A calm needs no direction. Any other wind without a
// direction from 0 to 360 is variable, and yields only its speed. An impossible speed gives missing components.
func Resolve(speed, direction float64) []Part {
	var u, v float64
	switch {
	case !(speed >= 0 && speed < leastCode):
		u, v = math.NaN(), math.NaN()
	case speed == 0:
	case !(direction >= 0 && direction <= 360):
		return []Part{{Name: Speed, Value: speed}}
	default:
		sin, cos := sincos(direction)
		u, v = 0-speed*sin, 0-speed*cos // a plain minus would give −0
	}
	return []Part{{Name: Eastward, Value: u}, {Name: Northward, Value: v}}
}

// sincos takes degrees, and is exact at the four cardinal points.
func sincos(degrees float64) (sin, cos float64) {
	sin, cos = math.Sincos(degrees * math.Pi / 180)
	if math.Mod(degrees, 90) == 0 {
		return math.Round(sin), math.Round(cos)
	}
	return sin, cos
}
