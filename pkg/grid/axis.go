package grid

import (
	"math"
	"sort"
)

// Levels is a vertical coordinate.
type Levels struct {
	Name, Units, Positive, StandardName string
	Logarithmic                         bool // as pressure is interpolated

	Values []float64

	// ByPoint, unless nil, replaces Values: it has the coordinate of each value
	// of a field. A column's levels end before its first NaN.
	ByPoint []float32
}

// At returns the coordinate of a level at a point of the mesh.
func (l *Levels) At(level, point int) float64 {
	if l.ByPoint == nil {
		return l.Values[level]
	}
	return float64(l.ByPoint[level*(len(l.ByPoint)/len(l.Values))+point])
}

// Interpolate appends the levels from which a value at the given coordinate is
// made at a point: linearly, or in its logarithm. It appends none outside.
func (l *Levels) Interpolate(dst []Weight, point int, at float64) []Weight {
	axis := l.Values
	if l.ByPoint != nil {
		var buffer [160]float64
		for axis = buffer[:0]; len(axis) < len(l.Values) && !math.IsNaN(l.At(len(axis), point)); {
			axis = append(axis, l.At(len(axis), point))
		}
	}
	switch {
	case len(axis) == 0:
		return dst
	case l.Logarithmic && min(axis[0], axis[len(axis)-1]) > 0:
		return bracket(dst, axis, at, math.Log)
	}
	return bracket(dst, axis, at, linear)
}

// Monotonic reports whether the levels rise or fall steadily, as Interpolate needs.
func (l *Levels) Monotonic() bool { return isMonotonic(l.Values) }

// edgeTolerance is the relative rounding of a coordinate that was stored as float32.
const edgeTolerance = 1.2e-7

func linear(x float64) float64 { return x }

// bracket appends the weights that interpolate to x on a monotonic axis,
// linearly in scale(x). It appends none if x is outside.
func bracket(dst []Weight, axis []float64, x float64, scale func(float64) float64) []Weight {
	last := len(axis) - 1
	i := firstNotBefore(axis, x)
	if i <= last && axis[i] == x {
		return append(dst, Weight{i, 1})
	}
	if i == 0 || i > last {
		i = min(i, last)
		if math.Abs(x-axis[i]) <= edgeTolerance*max(math.Abs(axis[i]), math.Abs(axis[last]-axis[0])) {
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

// firstNotBefore returns the first point of an axis that lies at x or past it, or else the length of the axis.
// Most axes are even, so it tries a guess before a search.
func firstNotBefore(axis []float64, x float64) int {
	last := len(axis) - 1
	rising := axis[last] >= axis[0]
	isNotBefore := func(i int) bool { return axis[i] == x || (axis[i] > x) == rising }
	if share := (x - axis[0]) / (axis[last] - axis[0]); 0 <= share && share < 1 {
		if guess := min(int(share*float64(last))+1, last); isNotBefore(guess) && !isNotBefore(guess-1) {
			return guess
		}
	}
	return sort.Search(len(axis), isNotBefore)
}

func isMonotonic(axis []float64) bool {
	for i := 1; i < len(axis); i++ {
		if !((axis[i]-axis[i-1])*(axis[1]-axis[0]) > 0) {
			return false
		}
	}
	return !math.IsNaN(axis[0])
}
