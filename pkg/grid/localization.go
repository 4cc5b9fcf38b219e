package grid

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
)

// EarthRadius is the radius of the sphere, in metres.
const EarthRadius = units.EarthRadius

// A Taper says how an observation's weight falls with distance.
type Taper string

// The tapers. Each is zero beyond the cutoff.
const (
	NoTaper            Taper = "none"
	GaspariCohn        Taper = "gaspari-cohn"
	GaspariCohnSquared Taper = "gaspari-cohn-squared"
)

// Tapers lists the tapers.
func Tapers() []Taper { return []Taper{NoTaper, GaspariCohn, GaspariCohnSquared} }

// A Distance says how the way between two points is measured.
type Distance string

// The distances.
const (
	Arc   Distance = "arc"   // along the great circle
	Chord Distance = "chord" // straight through the sphere
)

// Distances lists the distances.
func Distances() []Distance { return []Distance{Arc, Chord} }

// Localization limits the influence of an observation.
type Localization struct {
	Cutoff   float64 // in metres, or on a plane in the units of its coordinates; +Inf for none
	Taper    Taper
	Distance Distance
	Vertical Vertical
}

// Validate reports what is wrong with l.
func (l Localization) Validate() error {
	switch {
	case !(l.Cutoff > 0):
		return fmt.Errorf("the cutoff must be positive, not %v", l.Cutoff)
	case !(l.Vertical.Cutoff >= 0):
		return fmt.Errorf("the vertical cutoff cannot be %v", l.Vertical.Cutoff)
	case !slices.Contains(Tapers(), l.Taper):
		return fmt.Errorf("unknown taper %q", l.Taper)
	case !slices.Contains(Distances(), l.Distance):
		return fmt.Errorf("unknown distance %q", l.Distance)
	}
	return nil
}

// reach returns the squared chord of the cutoff on the unit sphere. It is a
// little generous, so that rounding leaves out nothing that lies on the cutoff.
func (l Localization) reach(s Space) float64 {
	chord := l.Cutoff / EarthRadius
	if s.Plane {
		chord = l.Cutoff
	} else if l.Distance == Arc {
		chord = 2 * math.Sin(min(chord, math.Pi)/2)
	}
	return chord * chord * (1 + 1e-12)
}

// series returns the a for which c Σ a[k] c²ᵏ is the distance in half cutoffs,
// given the chord c. For an arc it is the series of 2 asin(c/2), unless that
// converges too slowly; then c must be the arc itself.
func (l Localization) series(s Space) (a []float64, needsArc bool) {
	if s.Plane {
		return []float64{2 / l.Cutoff}, false
	}
	a = []float64{2 * EarthRadius / l.Cutoff}
	reach := l.reach(s)
	if l.Distance == Chord || reach > 2 {
		return a, l.Distance == Arc
	}
	for k, size := 1.0, 1.0; size > 1e-16; k++ {
		ratio := (2*k - 1) * (2*k - 1) / (8 * k * (2*k + 1))
		a = append(a, a[len(a)-1]*ratio)
		size *= ratio * reach
	}
	return a, false
}

// A weigher applies a taper.
type weigher struct {
	taper    Taper
	reach    float64
	series   []float64
	needsArc bool
}

func (l Localization) weigher(s Space) weigher {
	w := weigher{taper: l.Taper, reach: l.reach(s)}
	w.series, w.needsArc = l.series(s)
	if math.IsInf(l.Cutoff, 1) {
		w.taper = NoTaper
	}
	return w
}

// weigh replaces squared distances, which need padded capacity, by the square roots of their tapers.
func (w *weigher) weigh(squares []float64) {
	if w.taper == NoTaper {
		for i, square := range squares {
			squares[i] = float64(oneIf(square <= w.reach))
		}
		return
	}
	if w.needsArc {
		for i, square := range squares {
			arc := 2 * math.Asin(min(math.Sqrt(square)/2, 1))
			squares[i] = arc * arc
		}
	}
	kernel.GaspariCohn(squares, w.series, w.taper == GaspariCohn)
}

// Among returns, by rows, the taper between each two of some places. It reuses the buffer.
func (l Localization) Among(buffer []float64, s Space, places []Place) []float64 {
	n, w := len(places), l.weigher(s)
	tapers := kernel.Grow(buffer, n*n)
	for i := range places {
		for j := range places {
			tapers[i*n+j] = s.squaredDistance(&places[i].at, &places[j].at)
		}
	}
	w.weigh(tapers)
	for i, root := range tapers {
		tapers[i] = root * root
	}
	return tapers
}
