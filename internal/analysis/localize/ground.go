package localize

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Ground returns the vertical position of a surface field, for a method that tapers a covariance: the highest pressure,
// or the level nearest to zero. A taper of 1 with all levels, as the filters have, would leave no valid covariance.
// It looks at one point of each field, or with nil at all.
func (l *Localizer) Ground(points []int) (ground float64) {
	best := math.Inf(-1)
	for k, f := range l.grid.Fields() {
		if f.Levels == nil || l.Vertical.Cutoff == 0 {
			continue
		}
		isPressure := f.Levels.Logarithmic || l.Vertical.Scale == grid.Pascals || l.Vertical.Scale == grid.ScaleHeights
		first, end := 0, max(f.Depth(), len(f.Levels.ByPoint))
		if points != nil {
			first, end = points[k]*f.Depth(), (points[k]+1)*f.Depth()
		}
		for i := first; i < end; i++ {
			level, point := i%f.Depth(), i/f.Depth()
			at := l.KeyOfValue(k, level, point).Vertical
			lowness := at
			if l.Vertical.Scale == grid.LevelNumbers { // whose count may start at either end
				lowness = f.Levels.At(level, point)
			}
			if !isPressure {
				lowness = -math.Abs(lowness)
			}
			if lowness > best && !math.IsNaN(at) {
				ground, best = at, lowness
			}
		}
	}
	return ground
}
