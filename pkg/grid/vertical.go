package grid

import (
	"fmt"
	"math"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
)

// A Scale is what vertical distance is measured in.
type Scale string

// The scales.
const (
	Metres       Scale = "m"
	Pascals      Scale = "Pa"
	ScaleHeights Scale = "scale heights" // the natural logarithm of pressure
	AsGiven      Scale = "levels"        // the coordinate's own numbers
)

// Vertical limits an observation's influence on other levels, with the taper of the Localization.
type Vertical struct {
	Cutoff float64 // zero for no limit
	Scale  Scale
}

// Measure returns the function that puts a level of the given kind on the scale.
func (v Vertical) Measure(l *Levels) (func(level float64) float64, error) {
	if v.Scale == AsGiven {
		return linear, nil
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

// Weigh replaces vertical distances, which need padded capacity, by the square
// roots of their tapers. NaN, for a surface, weighs 1.
func (v Vertical) Weigh(distances []float64, taper Taper) {
	for i, d := range distances {
		switch d = math.Abs(d) / v.Cutoff; {
		case taper == NoTaper:
			distances[i] = float64(oneIf(!(d > 1+1e-12)))
		case math.IsNaN(d):
			distances[i] = 0
		default:
			distances[i] = min(d*d, 1)
		}
	}
	if taper != NoTaper {
		kernel.GaspariCohn(distances, []float64{2}, taper == GaspariCohn)
	}
}
