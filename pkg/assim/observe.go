package assim

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// observe reads the prior, and brings each member's H(x) to the observations' owners. If there is only one pass,
// the prior then lies in the tiles.
func (a *Analyzer[T]) observe(team collective.Team, r *request[T], p *plan) error {
	defer a.meter.Start(Observe)()
	if r.Shared == nil {
		return a.observeWhole(team, r, p)
	}
	e := forward.Ensemble[T]{Members: a.config.Filter.States(), Modes: a.modes, OtherTimes: r.Shared.OtherTimes}
	problem := forward.Problem{Grid: a.grid, Operator: r.Shared.Operator, View: p.View, Columns: p.Columns, Passes: p.Passes}
	r.observer = forward.NewObserver(team, problem, forward.Beside[T]{
		Grid: r.Shared.BesideGrid, Source: r.Shared.Beside, Members: e.Members,
		Transposer: &a.transposer, Tile: &a.tiles.beside, Clock: a.meter,
	})
	r.meanHx = slices.Repeat([]float64{math.NaN()}, p.View.Owners.Size(team.Rank()))
	e.Tile = &a.tiles.members
	e.Load = func(time, pass int) error {
		a.transposer.Tiles = p.Passes[pass]
		observed := r.Shared.Later
		if time >= 0 {
			observed = r.Shared.OtherTimes[time].Members
		}
		if observed == nil {
			return a.priorToTiles(team, r, p, pass)
		}
		r.passInTile = noPass
		return a.read(team, r, e.Tile, observed)
	}
	if err := r.observer.FillTable(team, e, a.owned); err != nil {
		return err
	}
	return forward.DeliverGiven(team, r.share, r.Shared.Given, e.Members, a.owned)
}

// observeMean applies H to the mean of the analysis in the tile of a pass, if the task is Shared.
// It uses up the tile of the fields beside the state.
func (a *Analyzer[T]) observeMean(team collective.Team, r *request[T], pass int) error {
	if r.Shared == nil {
		return nil
	}
	defer a.meter.Start(Observe)()
	first, _ := a.owned.Range()
	take := func(i int, hx []float64) { r.meanHx[i-first] = hx[0] }
	return r.observer.ObserveMean(team, pass, &a.tiles.moments, a.config.Filter.Members, take)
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
