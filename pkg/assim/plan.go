package assim

import (
	"slices"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/planning"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A MemoryError says that Config.Memory is too little for any number of passes. Its field Needed is what would do.
type MemoryError = tiling.MemoryError

// A plan is all that is decided before a member is read.
type plan = planning.Plan

// plan makes one, and makes room for this rank's observations.
func (a *Analyzer[T]) plan(team collective.Team, r *request[T]) (p *plan, err error) {
	defer a.meter.Start(Transpose)()
	if r.share != nil {
		p, err = planning.ForShares(team, a.planning(r), r.share)
	} else {
		p, err = planning.ForAll(team, a.planning(r), r.Observations)
	}
	if err != nil {
		return nil, err
	}
	a.meter.Observations = max(a.meter.Observations, a.owned.Reset(p.View, team.Rank(), p.InReach...))
	return p, nil
}

func (a *Analyzer[T]) planning(r *request[T]) planning.Settings {
	c := &a.config
	s := planning.Settings{
		Grid: a.grid, Localization: c.localization(),
		NeedsAll: scheme.NeedsAll(c.scheme(), c.localization(), c.Inflation.Adaptive > 0 || len(c.Parameters) > 0),
		NewScheme: func(p scheme.Problem) (scheme.Scheme, error) {
			p.Config, p.Cycle, p.Workspace = c.scheme(), r.Cycle, a.workspace
			return scheme.New(p, &a.tiles.members)
		},
		Cost:   func(l *localize.Localizer) tiling.Cost { return scheme.Cost(c.Filter, a.grid, l, 0, a.grid.Columns()) },
		Budget: func(needs scheme.Needs, observations int) tiling.Budget { return a.budget(r, needs, observations) },
	}
	for _, parameter := range c.Parameters {
		s.Parameters = append(s.Parameters, parameter.Name)
	}
	return s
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

// budget bounds the memory of an analysis on a rank that knows some observations.
func (a *Analyzer[T]) budget(r *request[T], needs scheme.Needs, observations int) tiling.Budget {
	c := &a.config
	perObservation := 8*a.owned.Table.Width()*needs.TableCopies + bytesPerObservation
	if r.Shared != nil && len(r.Shared.OtherTimes) > 0 {
		perObservation += 2 * 8 * c.Filter.Members
	}
	fixed := 3*a.largestSlabBytes() + perObservation*observations + bytesPerColumn*a.grid.Columns()
	if r.ModelNoise != nil || c.Inflation.Additive != nil { // a state, its unscaled draw, and the last two as garbage
		fixed += 4 * 8 * a.grid.Len()
	}
	states := c.Filter.Members*(1+len(r.Lagged)) + r.moments()
	if c.Inflation.Additive != nil {
		states += c.Filter.Members
	}
	if r.scoresFields() {
		states += len(r.Shared.Truths)
	}
	if r.has.centre || c.Inflation.Adaptive > 0 {
		states += 2
	}
	if r.Shared != nil && r.Shared.BesideGrid != nil {
		states += ((c.Filter.Members+1)*r.Shared.BesideGrid.Len() + a.grid.Len() - 1) / a.grid.Len()
	}
	return tiling.Budget{
		Limit:  c.Memory,
		Fixed:  int64(fixed) + needs.FixedBytes,
		PerRow: int64(states*valueBytes[T]()) + needs.RowBytes,
	}
}

// held returns the memory of a rank besides the slabs, given the rows of its tile and of its table,
// and the observations that it knows.
func (a *Analyzer[T]) held(r *request[T], p *plan, tileRows, tableRows, known int) int64 {
	observations := 8*a.owned.Table.Width()*tableRows + bytesPerObservation*known
	return a.budget(r, p.Scheme.Needs(), 0).PerRow*int64(tileRows) + int64(observations)
}

// noteMemory counts what this rank has held.
func (a *Analyzer[T]) noteMemory(r *request[T], p *plan) {
	for _, tiles := range p.Passes {
		held := a.held(r, p, a.grid.Rows(tiles.Range(a.comm.Rank())), a.meter.Observations, len(p.View.Set.Items))
		a.meter.Memory = max(a.meter.Memory, held+int64(a.transposer.PeakValues()*valueBytes[T]()))
	}
}
