// Package static evaluates a separable static covariance B between linear functions of the state.
package static

import (
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Functional is a weighted sum of a state's values, such as an observation or a row of a column.
type Functional []term

type term struct {
	place        grid.Place
	field, level int
	weight       float64
	vertical     []float64 // the level's row of the field's vertical covariance
}

// A Covariance is B on a grid. It remembers the last horizontal correlation,
// which all rows of a column share, so each thread needs a copy of its own.
type Covariance struct {
	b     *covariance.Separable
	grid  *grid.Grid
	space grid.Space

	isKnown     bool
	from, to    grid.Place
	correlation float64
}

// New returns B on a grid.
func New(b *covariance.Separable, g *grid.Grid) Covariance {
	return Covariance{b: b, grid: g, space: g.Space()}
}

// Append adds some terms to a functional. It leaves out those of a field that B gives no variance.
func (c *Covariance) Append(f Functional, terms ...obs.Term) Functional {
	for _, t := range terms {
		field := &c.grid.Fields()[t.Field]
		if vertical := c.b.Vertical[field.Name]; vertical != nil {
			f = append(f, term{
				place: c.space.Place(t.Point), field: t.Field, level: t.Level, weight: t.Weight,
				vertical: vertical[t.Level*field.Depth():][:field.Depth()],
			})
		}
	}
	return f
}

// Observed returns what an observation is of, at its own position, and whether that is linear in the state.
func (c *Covariance) Observed(o *obs.Observation) (f Functional, isLinear bool) {
	var terms []obs.Term
	if c.b.Terms != nil {
		terms = c.b.Terms(o)
	} else {
		terms = obs.Terms(c.grid, o)
	}
	return c.Append(nil, terms...), terms != nil
}

// Between returns the covariance of two functionals.
func (c *Covariance) Between(a, b Functional) (total float64) {
	for i := range a {
		for j := range b {
			x, y := &a[i], &b[j]
			if x.field != y.field {
				continue
			}
			total += x.weight * y.weight * x.vertical[y.level] * c.horizontal(&x.place, &y.place)
		}
	}
	return total
}

// horizontal returns the correlation of two places.
func (c *Covariance) horizontal(from, to *grid.Place) float64 {
	if !c.isKnown || *from != c.from || *to != c.to {
		c.isKnown = true
		c.from, c.to = *from, *to
		c.correlation = c.b.Correlation(c.space.Chord(from, to))
	}
	return c.correlation
}
