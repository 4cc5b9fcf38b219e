package assim

import (
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/planning"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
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
		NewScheme: func(p scheme.Problem) scheme.Scheme {
			p.Modes = a.modes
			p.Config, p.Cycle, p.Workspace = c.scheme(), r.Cycle, a.workspace
			p.Window, p.Sequence = r.window, r.sequence()
			p.Ranks = len(c.Nodes)
			return scheme.New(p, &a.tiles.members)
		},
		Cost: func(l *localize.Localizer, first, end int) tiling.Cost {
			return scheme.Cost(c.Filter, a.grid, l, first, end)
		},
		Footprint: a.footprint(r),
	}
	for _, parameter := range c.Parameters {
		s.Parameters = append(s.Parameters, parameter.Name)
	}
	return s
}

// footprint says what a task keeps in the tiles.
func (a *Analyzer[T]) footprint(r *request[T]) planning.Footprint {
	c := &a.config
	f := planning.Footprint{
		Grid: a.grid, Limit: c.Memory, ValueBytes: planning.ValueBytes[T](), Members: c.Filter.States(),
		TableWidth: a.owned.Table.Width(), Ensembles: 1 + len(r.Lagged), States: r.moments(),
		HasNoise: r.ModelNoise != nil || c.Inflation.Additive != nil,
	}
	if c.Inflation.Additive != nil {
		f.Ensembles++
	}
	if r.Forecast != nil {
		f.Ensembles++
	}
	if r.has.centre || c.Inflation.Adaptive > 0 {
		f.States += 2
	}
	if r.Shared != nil {
		f.States += len(r.Shared.Truths)
		f.Beside = r.Shared.BesideGrid
		f.HasOtherTimes = len(r.Shared.OtherTimes) > 0
	}
	return f
}
