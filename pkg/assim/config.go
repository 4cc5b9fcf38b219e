package assim

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/iterate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/modulation"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// The settings that zero stands for.
const (
	DefaultMessageLimit = 16_000_000
	DefaultBatchSize    = 100

	defaultCache = 512 << 20
)

// Config sets up an analysis. The method's filter.Traits say which of its settings apply.
type Config struct {
	Filter       filter.Config
	Localization grid.Localization // for a method that localizes
	Inflation    Inflation
	Checks       obs.Checks
	Seed         uint64

	// WeightSpacing, unless zero, has a local filter find its weights at points about this far apart, in the units
	// of the cutoff, and interpolate them to the columns. VerticalWeightSpacing does the same between levels, on the
	// scale of the vertical cutoff. A spacing no wider than the grid's own has no effect.
	WeightSpacing, VerticalWeightSpacing float64

	// MaxObservations, unless zero, is the most observations in one local analysis. Those with the largest
	// taper are kept, and among equals the first. A report stays whole. A Class may have a cap of its own.
	MaxObservations int

	Rotate      bool                  // rotate the anomalies after each analysis, at random and about their mean
	Shuffle     bool                  // a serial filter takes the observations in a random order, and not in theirs
	BatchSize   int                   // the most observations in a batch of a serial filter; zero means DefaultBatchSize
	Covariance  *covariance.Separable // the static covariance B, for a method that takes one
	Blend       bool                  // OI adds the ensemble's covariance to B (Houtekamer et al. 1996)
	Variational Variational
	Iterations  int         // the most analyses of one window, for a method that iterates; zero means that of its Traits
	Parameters  []Parameter // of the model, which the analysis estimates

	Classes []Class           // of the observations, by their Class; none means that all are alike
	Bounds  map[string]Bounds // of fields, by name

	// The rest change no result.

	Threads      int   // on this rank; zero means 1
	MessageLimit int   // the most bytes from one rank to another in a round
	Nodes        []int // of each rank, over which the members are spread as by decomp.Spread; nil means one node
	Memory       int64 // the most bytes that the analysis may take on a rank; zero means no limit
}

// The parts of a Config. Each is declared beside the step that reads it.
type (
	// Inflation makes up for the spread that a small ensemble and an imperfect model lack. It has factors for the
	// Prior and for the analysis (Factor), relaxations ToPriorPerturbations and ToPriorSpread, Adaptive factors up
	// to MaxFactor, and Additive noise. The zero value has none.
	Inflation = inflate.Config

	// Variational sets up the variational methods: the StaticWeight of B, whether the members are Perturbed,
	// a Spectral B, and the Tolerance, Iterations and OuterLoops of the minimization.
	Variational = variational.Config

	// A Parameter is a number of the model that differs between members, by its Name and its MinSpread.
	Parameter = augment.Parameter

	// A Class is how a kind of observation acts: its Cutoff, the fields that it Updates, its MaxObservations
	// in one local analysis, and its correlated Errors.
	Class = localize.Class

	// Bounds are the Min and the Max of a field. Its analysis is clipped to them, unless the method keeps them itself.
	// Set both: math.Inf leaves a side open.
	Bounds = inflate.Bounds
)

// modulate replaces the vertical cutoff by modes, for a method that Modulates.
func (c Config) modulate(g *grid.Grid) (_ Config, modes *modulation.Modes, err error) {
	if !c.Filter.Method.Traits().Modulates {
		return c, nil, nil
	}
	modes, err = modulation.New(g, c.Localization)
	c.Localization.Vertical, c.Filter.Modes = grid.Vertical{}, 0
	if modes != nil {
		c.Filter.Modes = modes.Count
	}
	return c, modes, err
}

// complete fills in the defaults, and reports what is wrong with the settings on a grid.
func (c Config) complete(g *grid.Grid, ranks int) (_ Config, err error) {
	c.Threads = cmp.Or(c.Threads, 1)
	c.BatchSize = cmp.Or(c.BatchSize, DefaultBatchSize)
	c.Iterations = cmp.Or(c.Iterations, c.Filter.Method.Traits().Iterations)
	c.Filter.Bounded = len(c.Bounds) > 0
	if c.Threads < 0 || c.MessageLimit < 0 || c.Memory < 0 || c.BatchSize < 0 {
		return c, errors.New("the threads, the message limit, the memory and the batch size cannot be negative")
	}
	if c.Nodes == nil {
		c.Nodes = make([]int, ranks)
	}
	if len(c.Nodes) != ranks {
		return c, fmt.Errorf("the nodes of %d ranks are given, but there are %d", len(c.Nodes), ranks)
	}
	if len(c.Classes) == 0 {
		c.Classes = []Class{{}}
	}
	if l := &c.Localization; !c.Filter.Method.Traits().Localizes {
		l.Cutoff = cmp.Or(l.Cutoff, math.Inf(1))
		l.Taper = cmp.Or(l.Taper, grid.NoTaper)
		l.Distance = cmp.Or(l.Distance, grid.Arc)
	}
	if c.Filter.Method.Traits().Passive {
		c.Inflation = Inflation{}
		c.Rotate = false
		c.Bounds = nil
	}
	if c.Inflation, err = inflate.Complete(c.Inflation); err != nil {
		return c, err
	}
	completed, err := scheme.Complete(c.scheme(), c.localization(), g)
	if err != nil {
		return c, err
	}
	c.Variational = completed.Variational
	c.Variational.Cache = cmp.Or(c.Variational.Cache, defaultCache)
	if c.Memory > 0 {
		c.Variational.Cache = 0
	}
	if !c.augments() && (len(c.Parameters) > 0 || c.Inflation.Adaptive > 0) {
		return c, fmt.Errorf("%s can estimate neither parameters nor inflation", c.scheme().Describe())
	}
	if c.Filter.Method.Traits().Adjoint && len(c.Parameters) > 0 {
		return c, fmt.Errorf("%s estimates no parameters, since the adjoint gives no gradient by them", c.Filter.Method)
	}
	return c, errors.Join(iterate.CheckInflation(c.Filter.Method, c.Inflation), c.Localization.Validate(), c.Checks.Validate())
}

func (c *Config) localization() localize.Config {
	return localize.Config{
		Localization: c.Localization, Classes: c.Classes, MaxObservations: c.MaxObservations,
		WeightSpacing: c.WeightSpacing, VerticalWeightSpacing: c.VerticalWeightSpacing,
	}
}

func (c *Config) scheme() scheme.Config {
	return scheme.Config{
		Filter: c.Filter, Checks: c.Checks, Seed: c.Seed, Inflation: c.Inflation.Prior, Bounds: c.Bounds,
		Rotate: c.Rotate, Shuffle: c.Shuffle, BatchSize: c.BatchSize, Covariance: c.Covariance, Blend: c.Blend,
		Variational: c.Variational, Iterations: c.Iterations,
	}
}

func (c *Config) augments() bool { return scheme.Augments(c.Filter, c.Variational.Perturbed) }
