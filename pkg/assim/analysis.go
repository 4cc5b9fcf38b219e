package assim

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/transpose"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Float is a precision in which members are stored and sent. Arithmetic is always float64.
type Float = transpose.Float

// A Source supplies states, numbered from 0. It is asked for the slabs of a state
// in order. NaN marks a masked value; see Missing.
type Source[T Float] interface {
	Read(member int, slab grid.Slab, values []T) error
}

// A Prior is the source of the members that this rank owns. If it has a method
// Name(member int) string, messages use that.
type Prior[T Float] interface {
	Source[T]

	// Observe adds to hx, which starts at zero, the share of H(x) that comes from
	// a slab just read. An operator that needs the whole member can do it all
	// with the last slab.
	Observe(member int, slab grid.Slab, values []T, hx []float64) error
}

// A Sink takes the slabs of states, in order. With limited memory it gets each
// slab several times. Where a value is NaN, it keeps the one it has.
type Sink[T Float] interface {
	Write(member int, slab grid.Slab, values []T) error
}

// A Task is the input and the output of one analysis.
type Task[T Float] struct {
	Cycle        int // keys the random numbers
	Observations *obs.Set
	Prior        Prior[T]

	// Posterior takes the analysed members on their owners or, with OneWriter, all on rank 0.
	Posterior Sink[T]
	OneWriter bool

	// Moments, unless nil, takes on rank 0 the states that sum up the analysis, as if they were members.
	Moments Sink[T]

	// Truth, unless nil, is a state to score against, with Norm weighing its values.
	Truth, Norm []float64

	// The rest are optional.

	ModelNoise covariance.Noise // added to each slab of the prior, between Read and Observe
	Centre     Source[T]        // on rank 0: a state that replaces the mean of the analysis

	// On rank 0, for adaptive inflation: the state of factors that the last
	// analysis left, if there was one, and where this one leaves its own.
	Factors     Source[T]
	NextFactors Sink[T]

	Lagged     []Lagged[T]
	Parameters [][]float64 // of each member that this rank owns, as in the Config
}

// The states that Task.Moments takes.
const (
	MomentMean      = iota
	MomentSpread    // the standard deviation
	MomentIncrement // of the mean
	MomentError     // of the mean, if there is a truth
)

func (t *Task[T]) moments() int {
	if t.Truth == nil {
		return MomentIncrement + 1
	}
	return MomentError + 1
}

// A Lagged is the same members at an earlier time, which the analysis smooths.
type Lagged[T Float] struct {
	Prior     Source[T]
	Posterior Sink[T]
	Truth     []float64 // if the task has one
}

// An Analyzer is one rank's part in analyses. It keeps its buffers from one to the next.
type Analyzer[T Float] struct {
	config  Config
	comm    *collective.Bounded
	grid    *grid.Grid
	members decomp.Partition
	meter   Meter

	transposer transpose.Transposer[T]
	tiles      tiles[T]
	slab       []T
	table      transpose.Observations
	workers    []*worker[T]
	drawn      map[xxh3.Uint128]float64 // the variances of some sums under a spectral covariance
}

// NewAnalyzer returns an analyzer for states on a grid.
func NewAnalyzer[T Float](c comm.Comm, g *grid.Grid, config Config) (*Analyzer[T], error) {
	config, err := config.withDefaults()
	if err == nil {
		err = config.validateCovariance(g)
	}
	if err != nil {
		return nil, err
	}
	a := &Analyzer[T]{
		config: config, comm: &collective.Bounded{Comm: c, Limit: config.MessageLimit}, grid: g,
		members: decomp.Even(config.Filter.Members, c.Size()),
		table:   transpose.Observations{Table: gain.NewTable(config.Filter)},
	}
	a.transposer = transpose.Transposer[T]{Comm: a.comm, Grid: g}
	for range config.Threads {
		w, err := newWorker(a)
		if err != nil {
			return nil, err
		}
		a.workers = append(a.workers, w)
	}
	return a, nil
}

// Members returns the first member that this rank owns, and the one after its last.
func (a *Analyzer[T]) Members() (first, end int) { return a.members.Range(a.comm.Rank()) }

// Meter returns what this rank has spent so far.
func (a *Analyzer[T]) Meter() Meter {
	m := a.meter
	m.BytesSent = a.comm.Sent
	return m
}

// Analyze makes one analysis. It takes the columns in one pass, unless
// Config.Memory calls for more.
func (a *Analyzer[T]) Analyze(ctx context.Context, task Task[T]) (*Result, error) {
	run := a.begin(ctx, task)
	if err := a.meter.Measure(Transpose, run.check); err != nil {
		return nil, err
	}
	if err := a.meter.Measure(Transpose, run.plan); err != nil {
		return nil, err
	}
	for pass, tiles := range run.passes {
		a.transposer.Tiles = tiles
		if err := run.membersToTiles(pass == 0); err != nil {
			return nil, err
		}
		if pass == 0 {
			if err := run.prepareObservations(); err != nil {
				return nil, err
			}
		}
		if err := run.analyseTile(run.nearby[pass]); err != nil {
			return nil, err
		}
		if err := run.tilesToMembers(); err != nil {
			return nil, err
		}
	}
	return run.result()
}

// prepareObservations does all that comes between H(x) and the local analyses.
func (a *analysis[T]) prepareObservations() error {
	if err := a.checkReports(); err != nil {
		return err
	}
	a.arrange()
	switch method := a.config.Filter.Method; {
	case method == filter.ETKF:
		return a.sumGlobally()
	case method.IsSequential():
		return a.settle()
	case method.IsVariational():
		a.fitAnalysis()
	}
	return nil
}

// leaderOptions are those of a task that only rank 0 knows.
type leaderOptions struct {
	moments, oneWriter, truth, centre, factors, nextFactors bool
	lagged                                                  int
}

// check makes sure that the ranks' tasks fit together.
func (a *analysis[T]) check() error {
	adaptive := a.config.Inflation.Adaptive > 0
	leaders := []leaderOptions{{
		a.Moments != nil, a.OneWriter, a.Truth != nil, a.Centre != nil, adaptive && a.Factors != nil, adaptive && a.NextFactors != nil, len(a.Lagged),
	}}
	if err := collective.Broadcast(a.comm, 0, leaders); err != nil {
		return err
	}
	a.has, a.OneWriter = leaders[0], leaders[0].oneWriter
	own, writes := a.members.Size(a.comm.Rank()), a.writers(a.members).Size(a.comm.Rank()) > 0
	unfit := func(l Lagged[T]) bool {
		return l.Prior == nil && own > 0 || l.Posterior == nil && writes || len(l.Truth) != len(a.Truth)
	}
	switch {
	case a.Observations == nil || a.Prior == nil && own > 0 || a.Posterior == nil && writes:
		a.failure = errors.New("an analysis needs observations, a prior and a posterior")
	case len(a.Observations.Items) > math.MaxInt32:
		a.failure = errors.New("an analysis takes at most 2³¹ − 1 observations")
	case a.has.truth != (a.Truth != nil) || a.Truth != nil && (len(a.Truth) != a.grid.Len() || len(a.Norm) != a.grid.Len()):
		a.failure = errors.New("every rank needs the truth and its norm, each with the length of a state")
	case len(a.Lagged) != a.has.lagged || slices.ContainsFunc(a.Lagged, unfit):
		a.failure = errors.New("every rank needs the same lagged ensembles, each with a prior, a posterior, and a truth if the task has one")
	case len(a.Lagged) > 0 && !a.config.regresses():
		a.failure = errors.New("oi, 3dvar and the perturbed hybrid cannot smooth")
	default:
		a.failure = errors.Join(a.Observations.Validate(), a.setRules(), a.checkParameters())
	}
	if err := a.agree(); err != nil {
		return err
	}
	return a.gatherParameters()
}

// An analysis is the state of one call of Analyze.
type analysis[T Float] struct {
	*Analyzer[T]
	Task[T]
	ctx context.Context
	has leaderOptions

	slabs  []grid.Slab
	passes []decomp.Partition // the tiles of each pass
	nearby [][]int32          // the observations that this rank's tile may need in each pass
	homes  []int32            // the column at each observation, or −1

	statuses []obs.Status // of all observations
	fits     []Fit        // of those that this rank owns
	measures []measure    // of those, by their probes
	ranks    []int        // of those, as in a Result
	misfits  []evidence   // of all, for adaptive inflation
	sequence
	minimizing
	probes []probe // of the tile, by column

	groups     [][2]int // the ranges of members that get a score
	rules      rules
	global     map[int]globalUpdate // for each kind of row, if there is no localization
	rotation   gain.Transform
	parameters [][]float64 // of all members
	totals     totals

	// This rank's first error waits for the ranks to agree, while it goes on exchanging.
	failure  error
	unagreed int // values moved since they last did
}

func (a *Analyzer[T]) begin(ctx context.Context, task Task[T]) *analysis[T] {
	run := &analysis[T]{Analyzer: a, Task: task, ctx: ctx}
	if task.Truth != nil {
		run.groups = scoredGroups(a.config.Filter)
	}
	if run.totals = run.newTotals(); a.config.Rotate {
		run.rotation = gain.Rotation(a.config.Filter, keyed.New(a.config.Seed, keyed.Rotation, task.Cycle, 0))
	}
	return run
}

// try runs a step, unless an earlier one has failed.
func (a *analysis[T]) try(phase Phase, step func() error) {
	if a.failure == nil {
		a.failure = a.meter.Measure(phase, step)
	}
}

// step runs a step that every rank takes, and ends the analysis on all if it fails on one.
func (a *analysis[T]) step(phase Phase, step func() error) error {
	a.try(phase, step)
	return a.meter.Measure(Transpose, a.agree)
}

// agree ends the analysis on all ranks if it has failed on one.
func (a *analysis[T]) agree() error {
	a.unagreed = 0
	if a.failure == nil {
		a.failure = context.Cause(a.ctx)
	}
	return collective.Agree(a.comm, a.failure)
}
