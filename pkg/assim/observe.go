package assim

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// observe reads the prior, and brings each member's H(x) to the observations' owners. If there is only one pass,
// the prior then lies in the tiles.
func (a *Analyzer[T]) observe(team collective.Team, r *request[T], p *plan) error {
	defer a.meter.Start(Observe)()
	if r.Shared == nil {
		return a.observeWhole(team, r, p)
	}
	r.observer = forward.NewObserver[T](team, forward.Problem{
		Grid: a.grid, Beside: r.Shared.BesideGrid, Operator: r.Shared.Operator,
		View: p.View, Columns: p.Columns, Passes: p.Passes,
	})
	r.meanHx = slices.Repeat([]float64{math.NaN()}, p.View.Owners.Size(team.Rank()))
	e := forward.Ensemble[T]{Members: a.config.Filter.States(), Modes: a.modes}
	e.Tiles = [2]*transpose.Tile[T]{&a.tiles.members, &a.tiles.beside}
	for _, other := range r.Shared.OtherTimes {
		e.Offsets = append(e.Offsets, other.Offset)
	}
	e.Load = func(time, pass int) error {
		a.transposer.Tiles = p.Passes[pass]
		observed := Timed[T]{Members: r.Shared.Later, Beside: r.Shared.Beside}
		if time >= 0 {
			observed = r.Shared.OtherTimes[time]
		}
		if err := a.readBeside(team, r, observed.Beside); err != nil {
			return err
		}
		if observed.Members == nil {
			return a.priorToTiles(team, r, p, pass)
		}
		r.passInTile = noPass
		return a.read(team, r, &a.tiles.members, observed.Members)
	}
	if err := r.observer.FillTable(team, e, a.owned); err != nil {
		return err
	}
	return forward.DeliverGiven(team, r.share, r.Shared.Given, e.Members, a.owned)
}

// readBeside brings the fields that H reads beside the state to their tile, if there are any.
func (a *Analyzer[T]) readBeside(team collective.Team, r *request[T], from Source[T]) error {
	if r.Shared.BesideGrid == nil {
		return nil
	}
	a.transposer.Grid = r.Shared.BesideGrid
	defer func() { a.transposer.Grid = a.grid }()
	return a.read(team, r, &a.tiles.beside, from)
}

// observeMean applies H to the mean of the analysis in the tile of a pass, if the task is Shared.
// It uses up the tile of the fields beside the state.
func (a *Analyzer[T]) observeMean(team collective.Team, r *request[T], p *plan, pass int) error {
	if r.Shared == nil {
		return nil
	}
	defer a.meter.Start(Observe)()
	if len(p.Passes) > 1 {
		if err := a.readBeside(team, r, r.Shared.Beside); err != nil {
			return err
		}
	}
	first, _ := a.owned.Range()
	take := func(i int, hx []float64) { r.meanHx[i-first] = hx[0] }
	return r.observer.ObserveMean(team, pass, &a.tiles.moments, &a.tiles.beside, a.config.Filter.Members, take)
}

// observeWhole has the members' owners apply H on the way to the tiles of the first pass.
func (a *Analyzer[T]) observeWhole(team collective.Team, r *request[T], p *plan) error {
	whole := &forward.Whole[T]{Source: a.prior(r), Clock: a.meter}
	if first, end := a.States(); end > first {
		whole.Observe = r.Prior.Observe
		whole.Hx = make([]float64, len(r.Observations.Items))
	}
	a.transposer.Tiles, r.passInTile = p.Passes[0], 0
	return a.readWhole(team, &a.tiles.members, a.states, whole, a.owned.Observed(func(int) []float64 { return whole.Hx }))
}

// sample shows the prior to a scheme that needs more of it than H(x).
func (a *Analyzer[T]) sample(team collective.Team, r *request[T], p *plan) error {
	sampler, samples := p.Scheme.(scheme.Sampler)
	if !samples {
		return nil
	}
	defer a.meter.Start(Observe)()
	err := sampler.Begin(team, a.owned)
	for pass := 0; pass < len(p.Passes) && err == nil; pass++ {
		if err = a.priorToTiles(team, r, p, pass); err == nil {
			err = sampler.Sample(team, p.Passes[pass])
		}
	}
	return err
}
