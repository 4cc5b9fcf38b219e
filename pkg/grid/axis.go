package grid

import (
	"math"
	"regexp"
	"sort"
)

// Levels is a vertical coordinate.
type Levels struct {
	Name, Units, Positive, StandardName string

	Values []float64
}

// Interpolate appends the levels from which a value at the given coordinate is
// made: linearly, or in the logarithm of a pressure. It appends none outside.
func (l *Levels) Interpolate(dst []Weight, at float64) []Weight {
	if l.IsPressure() && min(l.Values[0], l.Values[len(l.Values)-1]) > 0 {
		return bracket(dst, l.Values, at, math.Log)
	}
	return bracket(dst, l.Values, at, linear)
}

// Monotonic reports whether the levels rise or fall steadily, as Interpolate needs.
func (l *Levels) Monotonic() bool { return isMonotonic(l.Values) }

var pressureUnits = regexp.MustCompile(`(?i)^([hk]?pa|(hecto|kilo)?pascals?|mb|mbar|millibars?)$`)

// IsPressure reports whether the units are those of air pressure.
func (l *Levels) IsPressure() bool { return pressureUnits.MatchString(l.Units) }

// edgeTolerance is the relative rounding of a coordinate that was stored as float32.
const edgeTolerance = 1.2e-7

func linear(x float64) float64 { return x }

// bracket appends the weights that interpolate to x on a monotonic axis,
// linearly in scale(x). It appends none if x is outside.
func bracket(dst []Weight, axis []float64, x float64, scale func(float64) float64) []Weight {
	last := len(axis) - 1
	rising := axis[last] >= axis[0]
	i := sort.Search(len(axis), func(i int) bool { return axis[i] == x || (axis[i] > x) == rising })
	if i <= last && axis[i] == x {
		return append(dst, Weight{i, 1})
	}
	if i == 0 || i > last {
		if i = min(i, last); math.Abs(x-axis[i]) <= edgeTolerance*max(math.Abs(axis[i]), math.Abs(axis[last]-axis[0])) {
			return append(dst, Weight{i, 1})
		}
		return dst
	}
	share := (scale(x) - scale(axis[i-1])) / (scale(axis[i]) - scale(axis[i-1]))
	switch {
	case float32(x) == float32(axis[i]) || share >= 1:
		return append(dst, Weight{i, 1})
	case float32(x) == float32(axis[i-1]) || share <= 0:
		return append(dst, Weight{i - 1, 1})
	}
	return append(dst, Weight{i - 1, 1 - share}, Weight{i, share})
}

func isMonotonic(axis []float64) bool {
	for i := 1; i < len(axis); i++ {
		if !((axis[i]-axis[i-1])*(axis[1]-axis[0]) > 0) {
			return false
		}
	}
	return !math.IsNaN(axis[0])
}
