package assim

import (
	"cmp"
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/metering"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/modulation"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/planning"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// An Analyzer is one rank's part in analyses. It keeps its buffers from one to the next.
type Analyzer[T Float] struct {
	config  Config
	grid    *grid.Grid
	modes   *modulation.Modes // nil unless the method localizes vertically in model space
	members decomp.Partition
	states  decomp.Partition // the members, and then any static ensemble
	comm    *metering.Comm
	meter   *metering.Clock

	transposer transpose.Transposer[T]
	tiles      tiles[T]
	owned      *obsspace.Owned
	workspace  *scheme.Workspace
}

// NewAnalyzer returns an analyzer for states on a grid.
func NewAnalyzer[T Float](c comm.Comm, g *grid.Grid, config Config) (*Analyzer[T], error) {
	meter := new(metering.Clock)
	return newAnalyzer[T](metering.NewComm(c, cmp.Or(config.MessageLimit, DefaultMessageLimit), meter), meter, g, config)
}

func newAnalyzer[T Float](c *metering.Comm, meter *metering.Clock, g *grid.Grid, config Config) (*Analyzer[T], error) {
	config, modes, err := config.modulate(g)
	if err == nil {
		config, err = config.complete(g, c.Size())
	}
	if err != nil {
		return nil, err
	}
	a := &Analyzer[T]{config: config, grid: g, modes: modes, comm: c, meter: meter}
	a.members = decomp.Spread(config.Filter.Members, config.Nodes)
	a.states = decomp.Spread(config.Filter.States(), config.Nodes)
	slabValues := planning.SlabValues(config.Memory, planning.ValueBytes[T]())
	a.transposer = transpose.Transposer[T]{Comm: a.comm, Grid: g, SlabValues: slabValues, Nodes: config.Nodes}
	a.owned = obsspace.NewOwned(config.Filter)
	a.workspace, err = scheme.NewWorkspace(config.Filter, config.Threads)
	return a, err
}

// Members returns the first member that this rank owns, and the one after its last.
func (a *Analyzer[T]) Members() (first, end int) { return a.members.Range(a.comm.Rank()) }

// States is Members for the states that this rank's Prior gives. Those of a static ensemble follow the members.
func (a *Analyzer[T]) States() (first, end int) { return a.states.Range(a.comm.Rank()) }

// Meter returns what this rank has spent so far.
func (a *Analyzer[T]) Meter() Meter { return a.meter.Meter }

// Analyze makes one analysis. It takes the columns in one pass, unless Config.Memory calls for more.
func (a *Analyzer[T]) Analyze(ctx context.Context, task Task[T]) (*Result, error) {
	team := collective.Team{Comm: a.comm, Context: ctx, Threads: a.config.Threads}
	request, err := a.agreeOn(team, task)
	if err != nil {
		return nil, err
	}
	plan, err := a.plan(team, request) // the localization, the scheme, and who owns which observation and column
	if err != nil {
		return nil, err
	}
	if err := a.observe(team, request, plan); err != nil { // read, transpose, and apply H
		return nil, err
	}
	if err := a.sample(team, request, plan); err != nil {
		return nil, err
	}
	observations, err := a.prepareObservations(team, request, plan)
	if err != nil {
		return nil, err
	}
	totals := a.newTotals(request)
	for pass := range plan.Passes {
		if err := a.completeTiles(team, request, plan, pass); err != nil {
			return nil, err
		}
		if err := a.updateTile(team, request, plan, observations, pass, totals); err != nil { // the local analyses
			return nil, err
		}
		if err := a.observeMean(team, request, pass); err != nil {
			return nil, err
		}
		if err := a.toMembers(team, request); err != nil { // transpose back, and write
			return nil, err
		}
	}
	return a.result(team, request, plan, observations, totals)
}

// prepared is the observations, ready for the local analyses.
type prepared struct {
	*obsspace.Screened
	order       localize.Order
	global      map[localize.Kind]localize.Selection // for a scheme that does not search
	innovations inflate.Innovations
	ranks       diagnostics.Ranks
	locals      *diagnostics.Locals
}

// prepareObservations does all that comes between H(x) and the local analyses.
func (a *Analyzer[T]) prepareObservations(team collective.Team, r *request[T], p *plan) (*prepared, error) {
	defer a.meter.Start(Observe)()
	background, err := p.Scheme.Background(team, a.owned)
	if err != nil {
		return nil, err
	}
	how := obsspace.Screening{
		Checks: a.config.Checks, Background: background, Space: a.grid.Space(), Inflation: a.config.Inflation.Prior,
	}
	screened, err := obsspace.Screen(team, how, p.Statuses, a.owned)
	if err != nil {
		return nil, err
	}
	o := &prepared{Screened: screened, locals: diagnostics.NewLocals(screened)}
	o.ranks = diagnostics.RankObservations(screened, a.config.Filter.Members, a.config.Seed, r.Cycle)

	defer a.meter.Start(Analyse)()
	if o.order, err = p.Scheme.Prepare(team, screened, p.Passes); err != nil {
		return nil, err
	}
	if !p.Scheme.Needs().Search {
		o.global = p.Localizer.Global(o.order)
	}
	if a.config.Inflation.Adaptive > 0 || o.global != nil && len(a.config.Parameters) > 0 {
		o.innovations, err = inflate.ShareInnovations(team, screened, o.order, o.global)
	}
	return o, err
}
