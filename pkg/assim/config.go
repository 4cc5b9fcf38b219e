package assim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// The settings that zero stands for.
const (
	DefaultMessageLimit = 16_000_000
	DefaultBatchSize    = 100
)

// Config sets up an analysis.
type Config struct {
	Filter       filter.Config
	Localization grid.Localization // filter.ETKF and filter.ThreeDVar take none
	Inflation    Inflation
	Checks       obs.Checks
	Seed         uint64

	Rotate      bool                  // rotate the anomalies after each analysis, at random and about their mean
	Shuffle     bool                  // a sequential filter takes the observations in a random order, and not in theirs
	BatchSize   int                   // the most observations in a batch of filter.Batch; zero means DefaultBatchSize
	Covariance  *covariance.Separable // of the forecast's errors, for filter.OI and the variational methods
	Blend       bool                  // filter.OI adds the ensemble's covariance to it (Houtekamer et al. 1996, equations 17 to 20)
	Variational Variational
	Parameters  []Parameter // of the model, which the analysis estimates

	Classes []Class           // of the observations, by their Class; none means that all are alike
	Bounds  map[string]Bounds // of fields, by name

	// The rest change no result.

	Threads      int   // on this rank; zero means 1
	MessageLimit int   // the most bytes from one rank to another in a round
	Memory       int64 // the most bytes that the analysis may take on a rank; zero means no limit
}

// A Class is how a kind of observation acts.
type Class struct {
	Cutoff  float64  // zero for that of the Localization
	Updates []string // the fields and the parameters that it may change; nil for all

	// Errors, unless nil, is the horizontal correlation of their perturbations on each level. The gain ignores it.
	Errors covariance.Correlation
}

// Bounds are those to which a field's analysis is clipped.
type Bounds struct{ Min, Max float64 }

// localization returns that of a class.
func (c *Config) localization(class int) grid.Localization {
	l := c.Localization
	l.Cutoff = cmp.Or(c.Classes[class].Cutoff, l.Cutoff)
	return l
}

// isLocal reports whether columns differ in their observations or their weights.
func (c *Config) isLocal() bool {
	return !math.IsInf(c.Localization.Cutoff, 1) || c.Localization.Vertical.Cutoff > 0 ||
		slices.ContainsFunc(c.Classes, func(class Class) bool { return class.Cutoff > 0 && !math.IsInf(class.Cutoff, 1) })
}

// regresses reports whether the rows that ride with a column are updated.
func (c *Config) regresses() bool { return c.filtersLocally() && c.Filter.Method != filter.OI }

// validateCovariance checks that it fits a grid, if it is used.
func (c *Config) validateCovariance(g *grid.Grid) error {
	switch v := &c.Variational; {
	case c.Filter.Method == filter.OI, c.Filter.Method.IsVariational() && v.StaticWeight > 0 && v.Spectral == nil:
		return c.Covariance.Validate(g)
	case v.Spectral != nil && v.Spectral.Len() != g.Len():
		return fmt.Errorf("the spectral covariance is of %d values, but the grid has %d", v.Spectral.Len(), g.Len())
	}
	return nil
}

func (c Config) withDefaults() (Config, error) {
	c.Threads, c.MessageLimit, c.BatchSize = cmp.Or(c.Threads, 1), cmp.Or(c.MessageLimit, DefaultMessageLimit), cmp.Or(c.BatchSize, DefaultBatchSize)
	c.Inflation = c.Inflation.withDefaults()
	if len(c.Classes) == 0 {
		c.Classes = []Class{{}}
	}
	method := c.Filter.Method
	if l := &c.Localization; method == filter.ETKF || method == filter.ThreeDVar {
		l.Cutoff, l.Taper, l.Distance = cmp.Or(l.Cutoff, math.Inf(1)), cmp.Or(l.Taper, grid.NoTaper), cmp.Or(l.Distance, grid.Arc)
	}
	if method.IsVariational() {
		if err := c.completeVariational(); err != nil {
			return c, err
		}
	}
	switch {
	case c.Threads < 0 || c.MessageLimit < 0 || c.Memory < 0 || c.BatchSize < 0:
		return c, errors.New("the threads, the message limit, the memory and the batch size cannot be negative")
	case (method == filter.ETKF || method == filter.ThreeDVar) && c.isLocal():
		return c, fmt.Errorf("%s takes no cutoff", method)
	case c.Checks.Variational && !method.IsVariational():
		return c, errors.New("the variational check is for 3dvar and the hybrid")
	case method == filter.OI && c.Covariance == nil:
		return c, errors.New("oi needs a covariance")
	case !c.regresses() && (len(c.Parameters) > 0 || c.Inflation.Adaptive > 0):
		return c, errors.New("oi, 3dvar and the perturbed hybrid can estimate neither parameters nor inflation")
	case method.IsStatic() && c.Checks.Bayesian == obs.FromEnsemble:
		return c, fmt.Errorf("%s does not weigh by the ensemble, so it cannot check against the members", method)
	}
	return c, errors.Join(c.Filter.Validate(), c.Localization.Validate(), c.Inflation.validate(), c.Checks.Validate())
}
