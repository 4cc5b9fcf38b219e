package assim

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// Float is a precision in which members are stored and sent. Arithmetic is always float64.
type Float = transpose.Float

// A Source supplies states, numbered from 0. It is asked for the slabs of a state
// in order. NaN marks a masked value; see Missing.
type Source[T Float] = transpose.Source[T]

// A Sink takes the slabs of states, in order. With limited memory it gets each
// slab several times. Where a value is NaN, it keeps the one it has.
type Sink[T Float] = transpose.Sink[T]

// A Prior is the source of the Analyzer.States of this rank. If it has a method
// Name(member int) string, messages use that.
type Prior[T Float] interface {
	Source[T]

	// Observe adds to hx, which starts at zero, the share of H(x) that comes from
	// a slab just read. An operator that needs the whole member can do it all
	// with the last slab.
	Observe(member int, slab grid.Slab, values []T, hx []float64) error
}

// Missing returns a NaN that masks a value in all members, even if others have
// one there. Any other NaN is an error unless all members lack the value, since
// it is what a model leaves that has blown up.
func Missing() float64 { return math.Float64frombits(diagnostics.MissingBits) }

// ErrNotFinite is the cause when a forecast or an analysis has blown up.
var ErrNotFinite = diagnostics.ErrNotFinite

// A Task is the input and the output of one analysis.
type Task[T Float] struct {
	Cycle        int      // keys the random numbers
	Observations *obs.Set // all of them, the same on every rank, unless the task is Shared
	Prior        Prior[T]

	// Posterior takes the analysed members on their owners or, with OneWriter, all on rank 0.
	Posterior Sink[T]
	OneWriter bool

	// Moments, unless nil, takes on rank 0 the states that sum up the analysis, as if they were members.
	Moments Sink[T]

	// Truth, unless nil, is a state to score against, with Norm weighing its values.
	Truth, Norm []float64

	// The rest are optional.

	Shared *Shared[T]

	ModelNoise covariance.Noise // added to each slab of the prior, between Read and Observe
	Centre     Source[T]        // on rank 0: a state that replaces the mean of the analysis

	// On rank 0, for adaptive inflation: the state of factors that the last
	// analysis left, if there was one, and where this one leaves its own.
	Factors     Source[T]
	NextFactors Sink[T]

	Survey bool // on rank 0: the Result is to have LocalAnalyses

	Lagged     []Lagged[T]
	Parameters [][]float64 // of each member that this rank owns, as in the Config

	// Forecast, on all ranks or none, has the members that the scores and the increments take for the prior.
	Forecast Source[T]

	// Iterations, on all ranks or none, makes this one of several analyses of a window, for a method that iterates.
	Iterations *Iterations

	window *dynamics.Window // without which 4D-Var has no model, and so is the hybrid or 3D-Var
}

// Shared spreads a task's observations and its files over the ranks, so that none needs all observations or a whole member.
//
// The task's Observations are then this rank's share: a consecutive run of all, which may be empty. A report counts from
// the share's first observation, and may reach beyond the share. H is applied in the tiles, and Prior.Observe is not called.
// Every rank has the sources of members, and may be asked for any slab of any member. Every rank has the sinks of
// members and moments too, and those that are a SharedSink are written by several ranks. The Result has the Statuses,
// the Fits and the MeanHx of the share.
type Shared[T Float] struct {
	Operator Operator // nil interpolates the fields

	// BesideGrid, unless nil, has the fields that the operator reads besides the state, such as a base state, as
	// grid.Grid.Beside lays them out. Beside gives them for each member. They are neither analysed nor written.
	BesideGrid *grid.Grid
	Beside     Source[T]

	// Given, unless nil, yields in order the observations of the share that bring their own H(x), with that of each member.
	Given iter.Seq2[int, []float64]

	// Later, unless nil, is the members to which H is applied, while the Prior lies at the start of their window.
	Later Source[T]

	// OtherTimes have H(x) interpolated linearly to each observation's Offset.
	OtherTimes []Timed[T]

	// Truths, unless nil, take the place of the task's: that of the analysis, and then that of each lagged ensemble.
	// They are read on rank 0, and the Result has the scores of their Fields.
	Truths []Source[T]
}

// An Operator is an H that needs only the columns around each observation.
type Operator = forward.Operator

// Timed is the members at another time. Its fields are Offset, in seconds after the analysis, and two sources:
// Members, and Beside for the fields beside the state.
type Timed[T Float] = forward.Timed[T]

// A SharedSink may let several ranks write the slabs of one state. The owner of each state calls Create,
// and then every rank calls Join if all states can be shared.
type SharedSink[T Float] = transpose.SharedSink[T]

// The states that Task.Moments takes.
const (
	MomentMean      = diagnostics.Mean
	MomentSpread    = diagnostics.Spread    // the standard deviation
	MomentIncrement = diagnostics.Increment // of the mean
	MomentError     = diagnostics.Error     // of the mean, if there is a truth

	MomentForecastError = diagnostics.ForecastError // of the prior's mean, if there are Shared truths
)

// A Lagged is the same members at an earlier time, which the analysis smooths.
type Lagged[T Float] struct {
	Prior     Source[T]
	Posterior Sink[T]
	Truth     []float64 // if the task has one
}

// moments returns the number of states that Moments takes.
func (t *Task[T]) moments() int {
	if t.scoresFields() {
		return MomentForecastError + 1
	}
	if t.Truth == nil {
		return MomentIncrement + 1
	}
	return MomentError + 1
}

func (t *Task[T]) scoresFields() bool { return t.Shared != nil && t.Shared.Truths != nil }

// writers says which rank writes which member, given their owners.
func (t *Task[T]) writers(owners decomp.Partition) decomp.Partition {
	if t.OneWriter {
		return collective.OnRankZero(owners[owners.Parts()], owners.Parts())
	}
	return owners
}

// momentWriters says which rank writes which moment, given the node of each rank.
func (t *Task[T]) momentWriters(nodes []int) decomp.Partition {
	if t.Shared == nil {
		return collective.OnRankZero(t.moments(), len(nodes))
	}
	return decomp.Spread(t.moments(), nodes)
}

// nameOf asks the prior, if it knows better than a number.
func (t *Task[T]) nameOf(member int) string {
	if names, ok := t.Prior.(interface{ Name(member int) string }); ok {
		return names.Name(member)
	}
	return fmt.Sprint("member ", member+1)
}

// A request is a task on which all ranks have agreed.
type request[T Float] struct {
	Task[T]
	has        leaderOptions
	parameters *augment.Parameters // of all members
	rotation   *filter.Transform   // nil for none
	passInTile int                 // whose prior lies in the tiles, or noPass

	// If the task is Shared:
	share    *obsspace.Share
	observer *forward.Observer[T]
	meanHx   []float64 // of the observations that this rank owns
	isJoined []bool    // of each sink that has been created
}

const noPass = -1

// leaderOptions are those of a task that only rank 0 knows.
type leaderOptions struct {
	moments, oneWriter, truth, survey    bool
	centre, factors, nextFactors, shared bool
	scoresFields, forecast               bool
	lags                                 int
	observations                         uint64 // a checksum of them, which the other ranks must match
}

// agreeOn makes sure that the ranks' tasks fit together, and gives each what only others know.
func (a *Analyzer[T]) agreeOn(team collective.Team, task Task[T]) (r *request[T], err error) {
	defer a.meter.Start(Transpose)()
	if a.config.Filter.Method.Traits().Passive {
		task.Observations = obsspace.AsPassive(task.Observations)
		task.Centre = nil
	}
	adapts := a.config.Inflation.Adaptive > 0
	leader := []leaderOptions{{
		moments: task.Moments != nil, oneWriter: task.OneWriter, truth: task.Truth != nil, centre: task.Centre != nil,
		factors: adapts && task.Factors != nil, nextFactors: adapts && task.NextFactors != nil, lags: len(task.Lagged),
		observations: obsspace.Checksum(task.Observations), survey: task.Survey, shared: task.Shared != nil,
		scoresFields: task.scoresFields(), forecast: task.Forecast != nil,
	}}
	if err := collective.Broadcast(team, 0, leader); err != nil {
		return nil, err
	}
	r = &request[T]{Task: task, has: leader[0], passInTile: noPass}
	r.OneWriter = r.has.oneWriter
	if err := team.Agree(a.validate(r)); err != nil {
		return nil, err
	}
	if r.Shared != nil {
		if err := a.share(team, r); err != nil {
			return nil, err
		}
	}
	if a.config.Rotate {
		r.rotation = new(filter.Rotation(a.config.Filter, keyed.New(a.config.Seed, keyed.Rotation, task.Cycle, 0)))
	}
	r.parameters, err = augment.GatherParameters(team, a.config.Parameters, a.members, task.Parameters)
	return r, err
}

func (a *Analyzer[T]) share(team collective.Team, r *request[T]) (err error) {
	if r.Shared.Operator == nil {
		r.Shared = new(*r.Shared) // which leaves the caller's as it is
		r.Shared.Operator = forward.Interpolation(forward.Settings{Grid: a.grid})
	}
	r.share, err = obsspace.NewShare(team, r.Observations, r.Shared.Operator.Variables())
	return err
}

// findsMoments reports whether the tiles have the moments of the analysis.
func (r *request[T]) findsMoments() bool { return r.has.moments || r.Shared != nil }

func (a *Analyzer[T]) validate(r *request[T]) error {
	first, end := a.Members()
	reads, writes := a.states.Size(a.comm.Rank()) > 0, r.writers(a.members).Size(a.comm.Rank()) > 0
	if r.Shared != nil {
		reads, writes = true, true
	}
	isUnfit := func(l Lagged[T]) bool {
		return l.Prior == nil && reads || l.Posterior == nil && writes || len(l.Truth) != len(r.Truth)
	}
	switch {
	case r.Observations == nil || r.Prior == nil && reads || r.Posterior == nil && writes, r.has.forecast != (r.Forecast != nil):
		return errors.New("an analysis needs observations, a prior and a posterior, and a Forecast on all ranks or none")
	case r.has.shared != (r.Shared != nil), r.has.shared && r.has.moments != (r.Moments != nil):
		return errors.New("a task must be Shared on all ranks or none, and then have Moments on all or none")
	case !r.has.shared && obsspace.Checksum(r.Observations) != r.has.observations:
		return fmt.Errorf("every rank needs all observations, but those of rank %d differ from those of rank 0", a.comm.Rank())
	case len(r.Observations.Items) > math.MaxInt32:
		return errors.New("an analysis takes at most 2³¹ − 1 observations")
	case r.has.truth != (r.Truth != nil), r.Truth != nil && (len(r.Truth) != a.grid.Len() || len(r.Norm) != a.grid.Len()):
		return errors.New("every rank needs the truth and its norm, each with the length of a state")
	case r.has.scoresFields != r.scoresFields(), r.scoresFields() && (r.Truth != nil || len(r.Shared.Truths) != 1+r.has.lags):
		return errors.New("all ranks or none need Shared truths, in place of the task's, and one more than there are lags")
	case len(r.Lagged) != r.has.lags || slices.ContainsFunc(r.Lagged, isUnfit):
		return errors.New("every rank needs the same lagged ensembles, " +
			"each with a prior, a posterior, and a truth if the task has one")
	case a.modes != nil && r.Shared == nil:
		return fmt.Errorf("%s applies H in the tiles, so its task must be Shared", a.config.Filter.Method)
	case a.config.Filter.Sample > 0 && r.ModelNoise != nil:
		return fmt.Errorf("%s has one member, which takes no model noise", a.config.Filter.Method)
	case len(r.Lagged) > 0 && !a.config.augments():
		return fmt.Errorf("%s cannot smooth", a.config.scheme().Describe())
	case len(a.config.Parameters) > 0 && len(r.Parameters) != end-first:
		return fmt.Errorf("parameters are given for %d members, but this rank has %d", len(r.Parameters), end-first)
	}
	for m, values := range r.Parameters {
		if count := len(a.config.Parameters); count > 0 && (len(values) != count || dynamics.CountNotFinite(values) > 0) {
			return fmt.Errorf("%s has the parameters %v, and needs %d finite ones", r.nameOf(first+m), values, count)
		}
	}
	if r.has.shared {
		return nil
	}
	return r.Observations.Validate()
}
