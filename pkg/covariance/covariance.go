package covariance

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Correlation gives the correlation between two places from their chordal distance, grid.Space.Chord.
// With chords, a function that is positive definite in three dimensions is so on the sphere too.
type Correlation func(chord float64) float64

// A Shape names a correlation function of r, the distance divided by the length scale.
type Shape string

// The shapes.
const (
	Gaussian    Shape = "gaussian"    // exp(−r²/2)
	Exponential Shape = "exponential" // exp(−r)
	SOAR        Shape = "soar"        // (1 + r) exp(−r)
	TOAR        Shape = "toar"        // (1 + r + r²/3) exp(−r)
	White       Shape = "white"       // 1 at r = 0, and 0 elsewhere
)

var shapes = map[Shape]func(r float64) float64{
	Gaussian:    func(r float64) float64 { return math.Exp(-r * r / 2) },
	Exponential: func(r float64) float64 { return math.Exp(-r) },
	SOAR:        func(r float64) float64 { return (1 + r) * math.Exp(-r) },
	TOAR:        func(r float64) float64 { return (1 + r + r*r/3) * math.Exp(-r) },
	White:       white,
}

func white(r float64) float64 {
	if r < 1e-6 {
		return 1
	}
	return 0
}

// Shapes lists the shapes in alphabetical order.
func Shapes() []Shape { return slices.Sorted(maps.Keys(shapes)) }

// Of returns the correlation function of this shape with a length scale.
func (s Shape) Of(length float64) Correlation {
	shape := shapes[s]
	return func(chord float64) float64 { return shape(chord / length) }
}

// A Separable is a horizontal correlation times a covariance between the levels
// of each field. Different fields are independent.
type Separable struct {
	Correlation Correlation
	Vertical    map[string][]float64 // levels × levels by rows, for each field; a field that is absent has no error

	// Terms, unless nil, replaces obs.Terms. It serves observations that are linear in the fields without being of
	// one of them, such as a wind of a streamfunction.
	Terms func(o *obs.Observation) []obs.Term
}

// Validate reports why s does not fit a grid.
func (s *Separable) Validate(g *grid.Grid) error {
	if s.Correlation == nil {
		return errors.New("the covariance has no correlation")
	}
	for _, name := range slices.Sorted(maps.Keys(s.Vertical)) {
		field := g.FieldNamed(name)
		if field < 0 {
			return fmt.Errorf("the covariance is of %q, which is not in the state", name)
		}
		if _, err := Root(g.Fields()[field].Depth(), s.Vertical[name]); err != nil {
			return fmt.Errorf("the vertical covariance of %s %w", name, err)
		}
	}
	return nil
}

// Root returns a square root L, with L Lᵀ = C, of a levels × levels covariance C that is given by rows.
// C may be singular. The errors complete a sentence whose subject is C.
func Root(levels int, covariance []float64) (*mat.Dense, error) {
	if len(covariance) != levels*levels {
		return nil, fmt.Errorf("needs %d × %d numbers, not %d", levels, levels, len(covariance))
	}
	if m := mat.NewDense(levels, levels, covariance); !mat.EqualApprox(m, m.T(), 1e-12*mat.Max(m)) {
		return nil, errors.New("is not symmetric")
	}
	var (
		eigen mat.EigenSym
		root  mat.Dense
	)
	ok := eigen.Factorize(mat.NewSymDense(levels, covariance), true)
	if !ok || !(eigen.RawValues()[0] >= -1e-10*eigen.RawValues()[levels-1]) {
		return nil, errors.New("is not positive semidefinite")
	}
	eigen.VectorsTo(&root)
	root.Apply(func(_, k int, v float64) float64 { return v * math.Sqrt(max(eigen.RawValues()[k], 0)) }, &root)
	return &root, nil
}
