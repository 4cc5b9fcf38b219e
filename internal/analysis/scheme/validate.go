package scheme

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Complete fills in the defaults of a Config, and reports what in it the method's traits do not allow.
func Complete(c Config, l localize.Config, g *grid.Grid) (Config, error) {
	method, traits := c.Filter.Method, c.Filter.Method.Traits()
	if err := c.Filter.Validate(); err != nil {
		return c, err
	}
	for name, b := range c.Bounds {
		if b.Min > b.Max {
			return c, fmt.Errorf("the bounds of %s have a Min above their Max; math.Inf(1) is no maximum", name)
		}
	}
	needsSeparable := traits.Static
	if method.IsVariational() {
		if err := c.completeVariational(l, g); err != nil {
			return c, err
		}
		needsSeparable = variational.StaticShare(&c.Variational) > 0 && c.Variational.Spectral == nil
	}
	switch {
	case !traits.Localizes && l.IsLocal():
		return c, fmt.Errorf("%s takes no cutoff", method)
	case min(l.WeightSpacing, l.VerticalWeightSpacing, float64(l.MaxObservations)) < 0 || l.WeightSpacing*0 != 0:
		return c, errors.New("a spacing of the weights must be finite, and neither it nor a cap can be negative")
	case l.WeightSpacing+l.VerticalWeightSpacing > 0 && !InterpolatesWeights(traits):
		return c, fmt.Errorf("%s has no weights to interpolate", method)
	case l.IsCapped() && !TakesCap(traits):
		return c, fmt.Errorf("%s takes no cap on its local observations", method)
	case traits.Probits && c.Rotate:
		return c, fmt.Errorf("%s takes no rotation, which would carry members beyond their bounds", method)
	case traits.Sampled && c.Inflation != 1:
		return c, fmt.Errorf("%s takes no inflation, but a scale of its covariance", method)
	case c.Iterations < 0 || c.Iterations > 0 && traits.Iterations == 0:
		return c, fmt.Errorf("%s cannot make %d iterations", method, c.Iterations)
	case c.Checks.Variational && !method.IsVariational():
		return c, errors.New("the variational check is for the variational methods")
	case !weighsByEnsemble(c.Filter) && c.Checks.Bayesian == obs.FromEnsemble:
		return c, fmt.Errorf("%s does not weigh by the ensemble, so it cannot check against the members", method)
	case needsSeparable && c.Covariance == nil:
		return c, fmt.Errorf("%s needs a static covariance", method)
	case needsSeparable:
		return c, c.Covariance.Validate(g)
	}
	return c, nil
}

// Describe names the method for a message.
func (c Config) Describe() string {
	if c.Filter.Method.IsVariational() && c.Variational.Perturbed {
		return "the perturbed " + string(c.Filter.Method)
	}
	return string(c.Filter.Method)
}

func (c *Config) completeVariational(l localize.Config, g *grid.Grid) error {
	v, hasEnsemble := &c.Variational, weighsByEnsemble(c.Filter)
	v.Tolerance = cmp.Or(v.Tolerance, 1e-6)
	v.Iterations = cmp.Or(v.Iterations, 500)
	v.OuterLoops = cmp.Or(v.OuterLoops, 30)
	if !hasEnsemble {
		v.StaticWeight = 1
	}
	isLimited := func(class localize.Class) bool { return class.Cutoff > 0 || class.Updates != nil }
	switch {
	case !(0 <= v.StaticWeight && v.StaticWeight <= 1 && 0 < v.Tolerance && v.Tolerance < 1):
		return errors.New("the static weight and the tolerance must lie between 0 and 1")
	case v.Iterations < 0 || v.OuterLoops < 0:
		return errors.New("the limits of a minimization must be positive")
	case v.Perturbed && c.Filter.Members < 2, v.Perturbed && v.StaticWeight < 1 && c.Filter.Members < 3:
		return errors.New("there are too few members to perturb, and to leave each out of its covariance")
	case v.StaticWeight < 1 && l.IsLocal() && l.Taper == grid.NoTaper:
		return errors.New("the hybrid needs a taper, since a sharp cutoff leaves no valid covariance")
	case slices.ContainsFunc(l.Classes, isLimited):
		return errors.New("a variational analysis has one covariance, " +
			"so its classes of observation can have no cutoffs and no limits")
	case !hasEnsemble && c.Checks.Buddy > 0:
		return fmt.Errorf("%s has no buddy check; its variational check does that", c.Filter.Method)
	case v.Spectral != nil && v.Spectral.Len() != g.Len():
		return fmt.Errorf("the spectral covariance is of %d values, but the grid has %d", v.Spectral.Len(), g.Len())
	}
	return c.checkSeparate()
}

// InterpolatesWeights reports whether a method's update of a column is a local transform of its anomalies,
// which can be found at nodes and interpolated.
func InterpolatesWeights(t filter.Traits) bool {
	return t.Linear && t.Localizes && (t.Scheme == filter.LocalScheme || t.Scheme == filter.SerialScheme)
}

// TakesCap reports whether a method can leave out some of a column's observations. A serial one cannot,
// since each of its steps builds on all before it.
func TakesCap(t filter.Traits) bool {
	return t.Scheme == filter.LocalScheme || t.Scheme == filter.InterpolationScheme
}

// Augments reports whether the method updates the rows that augment a column, by their covariance in the ensemble.
// Only such a method can smooth, and estimate parameters or inflation. Perturbed is that of a variational method.
func Augments(c filter.Config, perturbed bool) bool {
	return weighsByEnsemble(c) && (!c.Method.IsVariational() || !perturbed)
}

// weighsByEnsemble reports whether a method takes the ensemble's covariance. One that has a static covariance too
// takes that alone if there is a single member.
func weighsByEnsemble(c filter.Config) bool {
	traits := c.Method.Traits()
	return traits.Ensemble && (c.Members > 1 || !traits.Static)
}

// ColumnMethod returns a method that does the same work in each column as the given one, and no minimization.
func ColumnMethod(method filter.Method) filter.Method {
	if method.IsVariational() {
		return filter.LETKF
	}
	return method
}
