package filter

import (
	"errors"
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// Config chooses a filter.
type Config struct {
	Method  Method
	Members int

	// Groups cuts the members into consecutive groups, each of which
	// takes its gain from the members outside it. Zero means one group.
	Groups int

	// Confidence is how far a FiniteSize method trusts the ensemble's spread. Zero means 1 for the EnKF-N,
	// and for the IEnKS that it finds no inflation.
	Confidence float64

	// Sample is the size of a Sampled method's static ensemble, and Scale multiplies its covariance. Zero means 1.
	Sample int
	Scale  float64

	// Modes is the number of vertical modes by which a method that Modulates multiplies each member. Zero means
	// no vertical localization. Package assim sets it from the vertical cutoff.
	Modes int

	// Bounded has a method with Probits regress those, in place of the values. Package assim sets it if any field has
	// bounds. Without bounds the probits gain nothing, and make the filter diverge more often.
	Bounded bool
}

// OnProbits reports whether the filter works on probits, so that its rows need Filter.ToProbits.
func (c Config) OnProbits() bool { return c.Bounded && c.Method.Traits().Probits }

// States returns how many a column and a row of the table have: the members, and then any static ensemble.
func (c Config) States() int { return c.Members + c.Sample }

// Validate reports why no filter fits c.
func (c Config) Validate() error {
	definition, isKnown := methods[c.Method]
	switch {
	case !isKnown:
		return fmt.Errorf("unknown filter %q", c.Method)
	case c.Members < c.Method.FewestMembers():
		return fmt.Errorf("an ensemble needs at least 2 members, not %d", c.Members)
	case definition.Sampled && (c.Members > 1 || c.Sample < 2):
		return fmt.Errorf("%s takes one member and a static ensemble of at least 2, not %d and %d", c.Method, c.Members, c.Sample)
	case c.Sample != 0 && !definition.Sampled:
		return fmt.Errorf("%s takes no static ensemble", c.Method)
	case c.Modes != 0 && !definition.Modulates:
		return fmt.Errorf("%s takes no vertical modes", c.Method)
	case !(min(c.Confidence, c.Scale, float64(c.Modes)) >= 0):
		return errors.New("the confidence, the scale and the number of modes cannot be negative")
	case c.Groups > 1 && !c.Method.HasGroups():
		return fmt.Errorf("%s has no groups", c.Method)
	case c.Groups < 0 || c.Groups > c.Members:
		return fmt.Errorf("%d members cannot form %d groups", c.Members, c.Groups)
	case c.Groups > 1 && c.Members-c.groups().Largest() < 2:
		return fmt.Errorf("%d members are too few for %d groups: each group needs at least 2 members outside it",
			c.Members, c.Groups)
	}
	return nil
}

func (c Config) groups() decomp.Partition { return decomp.Even(c.Members, max(c.Groups, 1)) }

// A size is that of a local analysis: N, p, and r padded to whole vectors.
type size struct{ n, p, r float64 }

// order is that of the matrix that a filter factors.
func (s size) order() float64 { return min(s.n, s.p) }

// productsCost is that of forming SᵀS, and of multiplying by the anomalies.
func (s size) productsCost() float64 {
	return s.p*(s.n*s.order()+20*s.n+200) + 4*s.n*s.order()*s.r
}

func choleskyCost(s size) float64 {
	return s.productsCost() + s.order()*(s.order()*s.order()/2+3000)
}

// Cost estimates the work of analysing a column, in floating-point operations
// at the speed of a matrix product. It serves to compare columns.
func (c Config) Cost(observations, rows int) float64 {
	s := size{n: float64(c.States() * max(c.Modes, 1)), p: float64(observations), r: float64(kernel.Pad(rows))}
	loadAndStore := 100*s.n + 60*s.n*s.r
	if observations == 0 {
		return loadAndStore
	}
	if c.OnProbits() {
		loadAndStore += 3000 * s.n * s.r
	}
	if cost := methods[c.Method].cost; cost != nil {
		return loadAndStore + cost(s)
	}
	return loadAndStore + choleskyCost(s)
}

// KalmanVariance returns the variance that the Kalman filter leaves a value, or NaN if the method's update
// does not tell. It takes the value's variance before and after the update, and the covariance of the two.
func (c Config) KalmanVariance(prior, posterior, cross float64) float64 {
	if variance := methods[c.Method].kalmanVariance; variance != nil {
		return variance(prior, posterior, cross)
	}
	return math.NaN()
}

// posteriorVariance is the kalmanVariance of a square-root filter.
func posteriorVariance(_, posterior, _ float64) float64 { return posterior }
