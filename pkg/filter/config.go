package filter

import (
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
}

// Validate reports why no filter fits c.
func (c Config) Validate() error {
	_, isKnown := methods[c.Method]
	switch {
	case !isKnown:
		return fmt.Errorf("unknown filter %q", c.Method)
	case c.Members < c.Method.FewestMembers():
		return fmt.Errorf("an ensemble needs at least 2 members, not %d", c.Members)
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
	s := size{n: float64(c.Members), p: float64(observations), r: float64(kernel.Pad(rows))}
	loadAndStore := 100*s.n + 60*s.n*s.r
	if observations == 0 {
		return loadAndStore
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
