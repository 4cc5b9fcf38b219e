package assim

import (
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A functional is a weighted sum of a state's values, such as an observation or a row of a column.
type functional []summand

type summand struct {
	place    grid.Place
	field    int
	level    int
	weight   float64
	vertical []float64 // the level's row of the field's covariance
}

// appendFunctional appends the sum of some terms.
func (a *analysis[T]) appendFunctional(f functional, terms ...obs.Term) functional {
	for _, t := range terms {
		field := &a.grid.Fields()[t.Field]
		if vertical := a.config.Covariance.Vertical[field.Name]; vertical != nil {
			f = append(f, summand{a.grid.Space().Place(t.Point), t.Field, t.Level, t.Weight, vertical[t.Level*field.Depth():][:field.Depth()]})
		}
	}
	return f
}

// A pairing finds covariances between functionals. It remembers the last
// correlation, which all rows of a column share, so each goroutine needs its own.
type pairing struct {
	*covariance.Separable
	space grid.Space

	known       bool
	from, to    grid.Place
	correlation float64
}

// between returns the covariance of two functionals.
func (p *pairing) between(a, b functional) (total float64) {
	for i := range a {
		for j := range b {
			x, y := &a[i], &b[j]
			if x.field != y.field {
				continue
			}
			if !p.known || x.place != p.from || y.place != p.to {
				p.known, p.from, p.to, p.correlation = true, x.place, y.place, p.Correlation(p.space.Chord(&x.place, &y.place))
			}
			total += x.weight * y.weight * x.vertical[y.level] * p.correlation
		}
	}
	return total
}
