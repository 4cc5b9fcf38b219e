package assim

import (
	"slices"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A MemoryError says that Config.Memory is too little for any number of passes. Its field Needed is what would do.
type MemoryError = tiling.MemoryError

// A plan is all that is decided before a member is read.
type plan struct {
	statuses  []obs.Status // before H(x) is known
	columns   []int32      // the nearest to each observation, or −1
	localizer *localize.Localizer
	scheme    scheme.Scheme

	passes  []decomp.Partition // the tiles of each pass
	inReach [][]int32          // the observations that this rank's tile may need in each pass
}

// plan makes one, and makes room for this rank's observations.
func (a *Analyzer[T]) plan(team collective.Team, r *request[T]) (*plan, error) {
	defer a.meter.start(Transpose)()
	p, err := a.localize(r)
	if err := team.Agree(err); err != nil {
		return nil, err
	}
	var index localize.Index // a rank that is alone has all observations
	if team.Size() > 1 {
		index = p.indexCandidates()
	}
	count := func(runs decomp.Partition) []int32 { return index.Count(a.grid, runs) }
	cost := scheme.Cost(a.config.Filter, a.grid, p.localizer, 0, a.grid.Columns())
	if p.passes, err = tiling.Plan(team, a.grid, cost, count, a.budget(r, p.scheme.Needs())); err != nil {
		return nil, err
	}
	if team.Size() == 1 {
		p.inReach = slices.Repeat([][]int32{obsspace.UpTo(obs.Passive, p.statuses)}, len(p.passes))
	}
	for _, tiles := range p.passes[len(p.inReach):] {
		first, end := tiles.Range(team.Rank())
		p.inReach = append(p.inReach, index.InReach(a.grid, p.columns, first, end))
	}
	owners := obsspace.Owners(r.Observations, team.Size(), p.scheme.Needs().Block)
	a.meter.Observations = max(a.meter.Observations, a.owned.Reset(owners, team.Rank(), p.inReach...))
	return p, nil
}

// localize returns the part of a plan that does not depend on the ranks.
func (a *Analyzer[T]) localize(r *request[T]) (p *plan, err error) {
	p = &plan{statuses: obsspace.Statuses(r.Observations)}
	var parameters []string
	for _, parameter := range a.config.Parameters {
		parameters = append(parameters, parameter.Name)
	}
	p.localizer, err = localize.New(a.config.localization(), a.grid, parameters, r.Observations, p.statuses)
	if err != nil {
		return nil, err
	}
	p.columns = p.localizer.NearestColumns(p.statuses)
	p.scheme, err = scheme.New(scheme.Problem{
		Config: a.config.scheme(), Grid: a.grid, Set: r.Observations, Statuses: p.statuses, Columns: p.columns,
		Localizer: p.localizer, Cycle: r.Cycle, Workspace: a.workspace,
	}, &a.tiles.members)
	return p, err
}

// indexCandidates indexes, by their numbers, the observations that a tile may need for lying in its reach.
func (p *plan) indexCandidates() localize.Index {
	var candidates []int32
	if p.scheme.Needs().Halo {
		candidates = obsspace.UpTo(obs.Used, p.statuses)
	}
	return p.localizer.Index(candidates, candidates)
}

const (
	slabBytes           = 24 << 20 // a rank holds up to three slabs
	bytesPerObservation = 220      // of indexes, H(x) in passing, statuses and fits
	bytesPerColumn      = 16       // of costs
)

func valueBytes[T Float]() int { return int(unsafe.Sizeof(T(0))) }

// slabValues returns the most values of a slab, under a limit on memory or none.
func slabValues[T Float](memory int64) int {
	bytes := int64(slabBytes)
	if memory > 0 {
		bytes = min(bytes, memory/24)
	}
	return max(int(bytes)/valueBytes[T](), 1)
}

func (a *Analyzer[T]) slabs() []grid.Slab { return a.grid.Slabs(a.transposer.SlabValues) }

func (a *Analyzer[T]) largestSlabBytes() int {
	return slices.MaxFunc(a.slabs(), func(a, b grid.Slab) int { return a.Len - b.Len }).Len * valueBytes[T]()
}

// budget bounds the memory of an analysis.
func (a *Analyzer[T]) budget(r *request[T], needs scheme.Needs) tiling.Budget {
	c := &a.config
	perObservation := 8*a.owned.Table.Width()*needs.TableCopies + bytesPerObservation
	fixed := 3*a.largestSlabBytes() + perObservation*len(r.Observations.Items) + bytesPerColumn*a.grid.Columns()
	if r.ModelNoise != nil || c.Inflation.Additive != nil { // a state, its unscaled draw, and the last two as garbage
		fixed += 4 * 8 * a.grid.Len()
	}
	states := c.Filter.Members*(1+len(r.Lagged)) + r.moments()
	if c.Inflation.Additive != nil {
		states += c.Filter.Members
	}
	if r.has.centre || c.Inflation.Adaptive > 0 {
		states += 2
	}
	return tiling.Budget{
		Limit:  c.Memory,
		Fixed:  int64(fixed) + needs.FixedBytes,
		PerRow: int64(states*valueBytes[T]()) + needs.RowBytes,
	}
}
