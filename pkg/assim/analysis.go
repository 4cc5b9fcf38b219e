package assim

import (
	"context"
	"errors"
	"math"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// Float is a precision in which members are stored and sent. Arithmetic is always float64.
type Float = transpose.Float

// A Prior supplies the members that this rank owns, numbered from 0. It is asked
// for the slabs of a member in order. NaN marks a masked value; see Missing. If it
// has a method Name(member int) string, messages use that.
type Prior[T Float] interface {
	Read(member int, slab grid.Slab, values []T) error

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

	// Moments, unless nil, takes on rank 0 the mean of the analysis as member 0,
	// and its standard deviation as member 1.
	Moments Sink[T]

	// Truth, unless nil, is a state to score against, with Norm weighing its values.
	Truth, Norm []float64
}

// An Analyzer is one rank's part in analyses. It keeps its buffers from one to the next.
type Analyzer[T Float] struct {
	config  Config
	comm    *comm.Bounded
	grid    *grid.Grid
	members decomp.Partition
	meter   Meter

	transposer    transpose.Transposer[T]
	tile, moments transpose.Tile[T]
	slab          []T
	table         transpose.Observations
	workers       []*worker[T]
}

// NewAnalyzer returns an analyzer for states on a grid.
func NewAnalyzer[T Float](c comm.Comm, g *grid.Grid, config Config) (*Analyzer[T], error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	a := &Analyzer[T]{
		config: config, comm: &comm.Bounded{Comm: c, Limit: config.MessageLimit}, grid: g,
		members: decomp.Even(config.Filter.Members, c.Size()),
		table:   transpose.Observations{Table: filter.NewTable(config.Filter)},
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
	if err := a.meter.time(Transpose, run.check); err != nil {
		return nil, err
	}
	if err := a.meter.time(Transpose, run.plan); err != nil {
		return nil, err
	}
	for pass, tiles := range run.passes {
		a.transposer.Tiles = tiles
		if err := run.membersToTiles(pass == 0); err != nil {
			return nil, err
		}
		if pass == 0 {
			if err := run.checkReports(); err != nil {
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

// check makes sure that the ranks' tasks fit together.
func (a *analysis[T]) check() error {
	leaders := [...]bool{a.Moments != nil, a.OneWriter, a.Truth != nil}
	if err := comm.Broadcast(a.comm, 0, leaders[:]); err != nil {
		return err
	}
	a.wantsMoments, a.OneWriter = leaders[0], leaders[1]
	switch rank := a.comm.Rank(); {
	case a.Observations == nil || a.Prior == nil && a.members.Size(rank) > 0 || a.Posterior == nil && a.writers(a.members).Size(rank) > 0:
		a.failure = errors.New("an analysis needs observations, a prior and a posterior")
	case len(a.Observations.Items) > math.MaxInt32:
		a.failure = errors.New("an analysis takes at most 2³¹ − 1 observations")
	case leaders[2] != (a.Truth != nil) || a.Truth != nil && (len(a.Truth) != a.grid.Len() || len(a.Norm) != a.grid.Len()):
		a.failure = errors.New("every rank needs the truth and its norm, each with the length of a state")
	default:
		a.failure = errors.Join(a.Observations.Validate(), a.setRules())
	}
	return a.agree()
}

// An analysis is the state of one call of Analyze.
type analysis[T Float] struct {
	*Analyzer[T]
	Task[T]
	ctx          context.Context
	wantsMoments bool // on rank 0

	slabs  []grid.Slab
	passes []decomp.Partition // the tiles of each pass
	nearby [][]int32          // the observations in reach of this rank's tile in each pass

	groups        [][2]int // the ranges of members that get a score
	rules         rules
	observationIn []int32      // each row of the table
	statuses      []obs.Status // of all observations
	fits          []Fit        // of those that this rank owns
	totals        totals

	// This rank's first error waits for the ranks to agree, while it goes on exchanging.
	failure  error
	unagreed int // values moved since they last did
}

func (a *Analyzer[T]) begin(ctx context.Context, task Task[T]) *analysis[T] {
	run := &analysis[T]{Analyzer: a, Task: task, ctx: ctx}
	if task.Truth != nil {
		run.groups = scoredGroups(a.config.Filter)
		run.totals.tallies = make([]tallies, len(run.groups))
	}
	return run
}

// try runs a step, unless an earlier one has failed.
func (a *analysis[T]) try(phase Phase, step func() error) {
	if a.failure == nil {
		a.failure = a.meter.time(phase, step)
	}
}

// agree ends the analysis on all ranks if it has failed on one.
func (a *analysis[T]) agree() error {
	a.unagreed = 0
	if a.failure == nil {
		a.failure = context.Cause(a.ctx)
	}
	return comm.Agree(a.comm, a.failure)
}
