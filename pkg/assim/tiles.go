package assim

import (
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// tiles are a rank's columns of all that an analysis reads or writes.
type tiles[T Float] struct {
	members, moments       transpose.Tile[T]
	noise, centre, factors transpose.Tile[T]
	lagged                 []transpose.Tile[T]
}

// shape readies the tiles that no transposition fills, for the columns from first to end−1.
func (t *tiles[T]) shape(g *grid.Grid, r *request[T], adapts bool, first, end int) {
	t.lagged = slices.Grow(t.lagged[:0], len(r.Lagged))[:len(r.Lagged)]
	if r.has.moments {
		t.moments.Reset(g, r.moments(), first, end)
	}
	if adapts {
		t.factors.Reset(g, 1, first, end)
		factors, _ := t.factors.Column(first)
		clear(factors)
	}
}

// toTiles reads this rank's members, and the states that go with them, into the tiles of a pass.
// The first pass applies H too, and sends H(x) to the observations' owners.
func (a *Analyzer[T]) toTiles(team collective.Team, r *request[T], p *plan, pass int) error {
	defer a.meter.start(Transpose)()
	a.transposer.Tiles = p.passes[pass]
	first, end := a.transposer.Tiles.Range(team.Rank())
	a.tiles.shape(a.grid, r, a.config.Inflation.Adaptive > 0, first, end)

	var prior Source[T] = r.Prior
	if r.ModelNoise != nil {
		prior = a.noisy(prior, r.ModelNoise, keyed.ModelNoise, r.Cycle)
	}
	var observed []transpose.Observed
	if pass == 0 {
		prior, observed = a.observing(prior, r, p.scheme)
	}

	var err error
	move := func(isWanted bool, tile *transpose.Tile[T], owners decomp.Partition, from Source[T], with ...transpose.Observed) {
		if isWanted && err == nil {
			err = a.transposer.ToTiles(team.Context, tile, owners, meteredSource[T]{from, a.meter}, with...)
		}
	}
	leader, additive := collective.OnRankZero(1, team.Size()), a.config.Inflation.Additive
	move(true, &a.tiles.members, a.members, prior, observed...)
	move(additive != nil, &a.tiles.noise, a.members, a.noisy(nil, additive, keyed.AdditiveNoise, r.Cycle))
	move(r.has.centre, &a.tiles.centre, leader, r.Centre)
	move(r.has.factors, &a.tiles.factors, leader, r.Factors)
	for k, lagged := range r.Lagged {
		move(true, &a.tiles.lagged[k], a.members, lagged.Prior)
	}
	return err
}

// toMembers writes the analysed members, and the states that go with them.
func (a *Analyzer[T]) toMembers(team collective.Team, r *request[T]) error {
	defer a.comm.waitIn(TransposeBack)()
	defer a.meter.start(TransposeBack)()
	var err error
	move := func(isWanted bool, tile *transpose.Tile[T], writers decomp.Partition, to Sink[T]) {
		if isWanted && err == nil {
			err = a.transposer.ToMembers(team.Context, tile, writers, meteredSink[T]{to, a.meter})
		}
	}
	move(true, &a.tiles.members, r.writers(a.members), r.Posterior)
	move(r.has.moments, &a.tiles.moments, collective.OnRankZero(r.moments(), team.Size()), r.Moments)
	move(r.has.nextFactors, &a.tiles.factors, collective.OnRankZero(1, team.Size()), r.NextFactors)
	for k, lagged := range r.Lagged {
		move(true, &a.tiles.lagged[k], r.writers(a.members), lagged.Posterior)
	}
	return err
}

func (a *Analyzer[T]) noisy(source Source[T], noise covariance.Noise, purpose keyed.Purpose, cycle int) Source[T] {
	random := func(member int) *rand.Rand { return keyed.New(a.config.Seed, purpose, cycle, member) }
	return &inflate.Noisy[T]{Source: source, Grid: a.grid, Noise: noise, Random: random}
}

// observing returns a source that applies H to each member that it reads, and what is then to be sent to the owners.
func (a *Analyzer[T]) observing(source Source[T], r *request[T], s scheme.Scheme) (Source[T], []transpose.Observed) {
	o := &observer[T]{source: source, prior: r.Prior, meter: a.meter}
	if first, end := a.Members(); end > first {
		o.hx = make([]float64, len(r.Observations.Items))
	}
	observed := []transpose.Observed{a.owned.Observed(func(int) []float64 { return o.hx })}
	if sampler, samples := s.(scheme.Sampler[T]); samples {
		o.sampler = sampler
		observed = append(observed, sampler.Observed(a.owned.Owners, a.comm.Rank()))
	}
	return o, observed
}

// An observer is a source that finds the H(x) of each member on the way.
type observer[T Float] struct {
	source  Source[T]
	prior   Prior[T]
	sampler scheme.Sampler[T] // nil unless the scheme is one
	meter   *Meter
	hx      []float64
}

func (o *observer[T]) Read(member int, slab grid.Slab, values []T) error {
	if err := o.source.Read(member, slab, values); err != nil {
		return err
	}
	defer o.meter.start(Observe)()
	if slab.Offset == 0 {
		clear(o.hx)
	}
	err := o.prior.Observe(member, slab, values, o.hx)
	if err == nil && o.sampler != nil {
		o.sampler.Sample(slab, values, o.hx)
	}
	return err
}
