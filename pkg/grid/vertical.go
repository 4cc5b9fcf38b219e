package grid

import (
	"fmt"
	"math"
	"sort"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
)

// A Scale is what vertical distance is measured in.
type Scale string

// The scales.
const (
	Metres       Scale = "m"
	Pascals      Scale = "Pa"
	ScaleHeights Scale = "scale heights" // the natural logarithm of pressure
	AsGiven      Scale = "levels"        // the coordinate's own numbers
	LevelNumbers Scale = "level numbers" // the count of levels, whatever their coordinate
)

// Vertical limits an observation's influence on other levels, with the taper of the Localization.
type Vertical struct {
	Cutoff float64 // zero for no limit
	Scale  Scale

	// Counted, unless nil, is the levels that LevelNumbers counts, also for other fields in the same units.
	Counted *Levels
}

// Measure returns the function that puts a level of the given kind on the scale.
func (v Vertical) Measure(l *Levels) (func(level float64) float64, error) {
	if v.Scale == AsGiven {
		return linear, nil
	}
	if v.Scale == LevelNumbers {
		if c := v.Counted; c != nil && c.Units == l.Units && c.Positive == l.Positive && l.ByPoint == nil {
			l = c
		}
		return l.numbering()
	}
	unit := string(v.Scale)
	if v.Scale == ScaleHeights {
		unit = string(Pascals)
	}
	c, ok := convert.Between(l.Units, unit)
	switch {
	case !ok || l.Units == "":
		return nil, fmt.Errorf("levels in %q cannot be measured in %s", l.Units, v.Scale)
	case v.Scale == ScaleHeights:
		return func(level float64) float64 { return math.Log(c.Apply(level)) }, nil
	case v.Scale == Metres && strings.EqualFold(l.Positive, "down"):
		return func(level float64) float64 { return -c.Apply(level) }, nil
	}
	return c.Apply, nil
}

// numbering returns the function that counts levels, up to a constant. It goes on linearly beyond the first and the last.
func (l *Levels) numbering() (func(level float64) float64, error) {
	last := len(l.Values) - 1
	switch {
	case l.ByPoint != nil:
		return nil, fmt.Errorf("the levels of %s differ from place to place, so they cannot be counted", l.Name)
	case last == 0:
		return func(float64) float64 { return math.NaN() }, nil
	case l.countsItself():
		return linear, nil
	}
	scale := linear
	if l.Logarithmic && min(l.Values[0], l.Values[last]) > 0 {
		scale = math.Log
	}
	rises := l.Values[last] > l.Values[0]
	return func(level float64) float64 {
		after := 1 + sort.Search(last-1, func(k int) bool { return (l.Values[1+k] > level) == rises })
		before := scale(l.Values[after-1])
		return float64(after-1) + (scale(level)-before)/(scale(l.Values[after])-before)
	}, nil
}

// countsItself reports whether the coordinate changes by 1 from each level to the next.
func (l *Levels) countsItself() bool {
	for k := 1; k < len(l.Values); k++ {
		if math.Abs(l.Values[k]-l.Values[k-1]) != 1 {
			return false
		}
	}
	return true
}

// Weigh replaces vertical distances by the square roots of their tapers. A distance of NaN, as to a surface field,
// weighs 1. The slice's capacity must reach the next multiple of 8, and the values up to there may be overwritten.
func (v Vertical) Weigh(distances []float64, taper Taper) {
	if taper == NoTaper {
		for i, d := range distances {
			distances[i] = float64(oneIf(!(math.Abs(d)/v.Cutoff > 1+1e-12)))
		}
		return
	}
	for i, d := range distances {
		d /= v.Cutoff
		distances[i] = d * d
		if !(distances[i] <= 1) {
			distances[i] = float64(oneIf(distances[i] > 1)) // which NaN is not
		}
	}
	kernel.GaspariCohn(distances, []float64{2}, taper == GaspariCohn)
}
