package assim

import (
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/metering"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// tiles are a rank's columns of all that an analysis reads or writes.
type tiles[T Float] struct {
	members, forecast      transpose.Tile[T]
	moments, beside        transpose.Tile[T]
	noise, centre, factors transpose.Tile[T]
	lagged, truths         []transpose.Tile[T]
}

// shape readies the tiles that no transposition fills, for the columns from first to end−1.
func (t *tiles[T]) shape(g *grid.Grid, r *request[T], adapts bool, first, end int) {
	t.lagged = slices.Grow(t.lagged[:0], len(r.Lagged))[:len(r.Lagged)]
	t.truths = slices.Grow(t.truths[:0], 1+len(r.Lagged))[:1+len(r.Lagged)]
	if r.findsMoments() {
		t.moments.Reset(g, r.moments(), first, end)
	}
	if adapts {
		t.factors.Reset(g, 1, first, end)
		factors, _ := t.factors.Column(first)
		clear(factors)
	}
}

// prior returns the source of the members, with any model noise.
func (a *Analyzer[T]) prior(r *request[T]) Source[T] {
	if r.ModelNoise == nil {
		return r.Prior
	}
	return a.noisy(r.Prior, r.ModelNoise, keyed.ModelNoise, r.Cycle)
}

// priorToTiles reads the prior into the tiles of a pass, unless it lies there.
func (a *Analyzer[T]) priorToTiles(team collective.Team, r *request[T], p *plan, pass int) error {
	if r.passInTile == pass {
		return nil
	}
	a.transposer.Tiles, r.passInTile = p.Passes[pass], pass
	if r.ModelNoise == nil {
		return a.read(team, r, &a.tiles.members, r.Prior)
	}
	return a.readWhole(team, &a.tiles.members, a.states, a.prior(r))
}

// read brings members to a tile. The ranks share the reading if the task allows it, and if some would else be idle.
func (a *Analyzer[T]) read(team collective.Team, r *request[T], tile *transpose.Tile[T], from Source[T]) error {
	if r.Shared == nil || !collective.IsAnyIdle(a.states) {
		return a.readWhole(team, tile, a.states, from)
	}
	defer a.meter.Start(Transpose)()
	return a.transposer.ToTilesShared(team.Context, tile, a.config.Filter.States(), metering.Source(from, a.meter))
}

// readWhole brings states to a tile from their owners.
func (a *Analyzer[T]) readWhole(team collective.Team, tile *transpose.Tile[T], owners decomp.Partition, from Source[T],
	observed ...transpose.Observed,
) error {
	defer a.meter.Start(Transpose)()
	return a.transposer.ToTiles(team.Context, tile, owners, metering.Source(from, a.meter), observed...)
}

// completeTiles reads the prior, and the states that go with it, into the tiles of a pass.
func (a *Analyzer[T]) completeTiles(team collective.Team, r *request[T], p *plan, pass int) error {
	err := a.priorToTiles(team, r, p, pass)
	first, end := a.transposer.Tiles.Range(team.Rank())
	a.tiles.shape(a.grid, r, a.config.Inflation.Adaptive > 0, first, end)
	readIf := func(isWanted bool, tile *transpose.Tile[T], owners decomp.Partition, from Source[T]) {
		if isWanted && err == nil {
			err = a.readWhole(team, tile, owners, from)
		}
	}
	leader, additive := collective.OnRankZero(1, team.Size()), a.config.Inflation.Additive
	readIf(additive != nil, &a.tiles.noise, a.members, a.noisy(nil, additive, keyed.AdditiveNoise, r.Cycle))
	for k := 0; r.scoresFields() && k <= len(r.Lagged); k++ {
		readIf(true, &a.tiles.truths[k], leader, r.Shared.Truths[k])
	}
	readIf(r.has.forecast, &a.tiles.forecast, a.members, r.Forecast)
	readIf(r.has.centre, &a.tiles.centre, leader, r.Centre)
	readIf(r.has.factors, &a.tiles.factors, leader, r.Factors)
	for k := 0; k < len(r.Lagged) && err == nil; k++ {
		err = a.read(team, r, &a.tiles.lagged[k], r.Lagged[k].Prior)
	}
	return err
}

// An output is some states in a tile, and where they go.
type output[T Float] struct {
	tile    *transpose.Tile[T]
	writers decomp.Partition
	sink    Sink[T]
}

// toMembers writes the analysed members, and the states that go with them.
func (a *Analyzer[T]) toMembers(team collective.Team, r *request[T]) (err error) {
	defer a.comm.WaitIn(TransposeBack)()
	defer a.meter.Start(TransposeBack)()
	outputs := []output[T]{{&a.tiles.members, r.writers(a.members), r.Posterior}}
	if r.has.moments {
		outputs = append(outputs, output[T]{&a.tiles.moments, r.momentWriters(a.config.Nodes), r.Moments})
	}
	for k, lagged := range r.Lagged {
		outputs = append(outputs, output[T]{&a.tiles.lagged[k], r.writers(a.members), lagged.Posterior})
	}
	for k := 0; k < len(outputs) && err == nil; k++ {
		err = a.write(team, r, k, outputs[k])
	}
	if r.has.nextFactors && err == nil {
		leader := collective.OnRankZero(1, team.Size())
		err = a.transposer.ToMembers(team.Context, &a.tiles.factors, leader, metering.Sink(r.NextFactors, a.meter))
	}
	return err
}

// write writes the k-th output. In the first pass it finds out whether the ranks can share that work.
func (a *Analyzer[T]) write(team collective.Team, r *request[T], k int, o output[T]) error {
	if k == len(r.isJoined) {
		isJoined, err := a.join(team, r, o)
		if err != nil {
			return err
		}
		r.isJoined = append(r.isJoined, isJoined)
	}
	sink := metering.Sink(o.sink, a.meter)
	if r.isJoined[k] {
		return a.transposer.ToMembersShared(team.Context, o.tile, o.writers[team.Size()], sink)
	}
	return a.transposer.ToMembers(team.Context, o.tile, o.writers, sink)
}

// join lets all ranks write an output, if the task and the sink allow it.
func (a *Analyzer[T]) join(team collective.Team, r *request[T], o output[T]) (isJoined bool, err error) {
	if r.Shared == nil {
		return false, nil
	}
	defer a.meter.Start(Write)()
	return a.transposer.Join(team.Context, o.writers, o.sink)
}

func (a *Analyzer[T]) noisy(source Source[T], noise covariance.Noise, purpose keyed.Purpose, cycle int) Source[T] {
	random := func(member int) *rand.Rand { return keyed.New(a.config.Seed, purpose, cycle, member) }
	return &inflate.Noisy[T]{Source: source, Grid: a.grid, Noise: noise, Random: random}
}
