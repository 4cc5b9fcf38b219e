package forecast

import (
	"context"
	"encoding/binary"
	"math"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// block is the number of columns whose sums are rounded together. No tile cuts one, so sums do not depend on the ranks.
const block = 64

// A tiling shares the columns of a grid among the ranks.
type tiling struct {
	*launch.Process
	transposer transpose.Transposer[float64]
	grid       *grid.Grid
	first, end int // this rank's columns
}

// wholeBlocks shares some columns among the ranks without cutting a block.
func wholeBlocks(columns, ranks int) decomp.Partition {
	tiles := decomp.Even((columns+block-1)/block, ranks)
	for r := range tiles {
		tiles[r] = min(tiles[r]*block, columns)
	}
	return tiles
}

func newTiling(rank *launch.Process, g *grid.Grid) *tiling {
	return tilingOf(rank, g, wholeBlocks(g.Columns(), rank.Size()))
}

// newListTiling returns the tiling of a plain list, such as H(x), with a column for each element.
func newListTiling(rank *launch.Process, tiles decomp.Partition) (*tiling, error) {
	places := make([]float64, tiles[len(tiles)-1])
	for i := range places {
		places[i] = float64(i)
	}
	line, err := grid.NewCartesian(places, nil, [2]float64{})
	if err != nil {
		return nil, err
	}
	g, err := grid.New(grid.Field{Name: "list", Mesh: line})
	if err != nil {
		return nil, err
	}
	return tilingOf(rank, g, tiles), nil
}

func tilingOf(rank *launch.Process, g *grid.Grid, tiles decomp.Partition) *tiling {
	bounded := &collective.Bounded{Comm: rank, Limit: assim.DefaultMessageLimit}
	t := &tiling{Process: rank, grid: g}
	t.transposer = transpose.Transposer[float64]{Comm: bounded, Grid: g, Tiles: tiles}
	t.first, t.end = tiles.Range(rank.Rank())
	return t
}

// rows returns the range of the tile's rows that a range of columns takes up.
func (t *tiling) rows(first, end int) (from, to int) {
	return t.grid.Rows(t.first, first), t.grid.Rows(t.first, min(end, t.end))
}

// own returns the tile's rows of a state.
func (t *tiling) own(state []float64) []float64 {
	rows := []float64{}
	for c := t.first; c < t.end; c++ {
		rows = t.grid.AppendColumn(rows, state, c)
	}
	return rows
}

// A tile is this rank's rows of some states.
type tile struct {
	*tiling
	stored transpose.Tile[float64]
	states [][]float64
}

func (t *tiling) newTile(count int) *tile {
	x := &tile{tiling: t}
	x.stored.Reset(t.grid, count, t.first, t.end)
	values, stride := x.stored.Column(t.first)
	for m := range count {
		x.states = append(x.states, values[m*stride:][:t.grid.Rows(t.first, t.end)])
	}
	return x
}

// wholeStates is a transpose.Source and Sink of states that are made or taken whole.
type wholeStates struct {
	length int
	make   func(member int) ([]float64, error)
	take   func(member int, state []float64) error
	state  []float64
}

func (w *wholeStates) Read(member int, slab grid.Slab, values []float64) (err error) {
	if slab.Offset == 0 {
		w.state, err = w.make(member)
		if err != nil {
			return err
		}
	}
	copy(values, w.state[slab.Offset:])
	return nil
}

func (w *wholeStates) Write(member int, slab grid.Slab, values []float64) error {
	if slab.Offset == 0 {
		w.state = make([]float64, w.length)
	}
	copy(w.state[slab.Offset:], values)
	if slab.Offset+slab.Len < w.length {
		return nil
	}
	return w.take(member, w.state)
}

// gather transposes count whole states, which the ranks share evenly, into tiles.
func (t *tiling) gather(count int, stateOf func(member int) ([]float64, error)) (*tile, error) {
	return t.gatherAs(count, nil, stateOf)
}

// gatherAs is gather, with a transform applied to each state first unless it is nil.
func (t *tiling) gatherAs(count int, transform func([]float64) []float64,
	stateOf func(member int) ([]float64, error)) (*tile, error) {
	x := t.newTile(count)
	source := &wholeStates{make: func(member int) ([]float64, error) {
		state, err := stateOf(member)
		if err == nil && transform != nil {
			state = transform(state)
		}
		return state, err
	}}
	return x, t.transposer.ToTiles(context.Background(), &x.stored, t.Spread(count), source)
}

// scatter transposes the tiles back into whole states, and calls take with each on the rank that owns it.
func (x *tile) scatter(owners decomp.Partition, take func(member int, state []float64) error) error {
	return x.transposer.ToMembers(context.Background(), &x.stored, owners, &wholeStates{length: x.grid.Len(), take: take})
}

// toLeader is scatter to the leader alone.
func (x *tile) toLeader(take func(member int, state []float64) error) error {
	return x.scatter(collective.OnRankZero(len(x.states), x.Size()), take)
}

// mean returns the ensemble mean, which is NaN where any member is. It sums departures from the first member,
// so that equal members have exactly their own value as their mean.
func (x *tile) mean() []float64 {
	mean := make([]float64, len(x.states[0]))
	for _, state := range x.states {
		for r, v := range state {
			mean[r] += v - x.states[0][r]
		}
	}
	for r, first := range x.states[0] {
		mean[r] = first + mean[r]/float64(len(x.states))
	}
	return mean
}

// centre replaces the states by their anomalies, which are zero at masked points, and returns the mean.
func (x *tile) centre() []float64 {
	mean := x.mean()
	for _, state := range x.states {
		subtract(state, state, mean)
	}
	return mean
}

// subtract sets dst to a − b, or to zero where that is NaN.
func subtract(dst, a, b []float64) []float64 {
	for r := range dst {
		dst[r] = a[r] - b[r]
		if math.IsNaN(dst[r]) {
			dst[r] = 0
		}
	}
	return dst
}

// combine sets dst to base + Σ weights[m] · states[m]. A nil base is zero.
func (x *tile) combine(dst, base, weights []float64) {
	clear(dst)
	copy(dst, base)
	for m, state := range x.states {
		for r, v := range state {
			dst[r] += weights[m] * v
		}
	}
}

// row appends the members' values in row r.
func (x *tile) row(members []float64, r int) []float64 {
	for _, state := range x.states {
		members = append(members, state[r])
	}
	return members
}

// addTo adds the tile's values to a digest, which does not depend on the number of ranks.
func (x *tile) addTo(digest *assim.Digest, seed int) {
	var data []byte
	for c := x.first; c < x.end; c++ {
		from, to := x.rows(c, c+1)
		data = data[:0]
		for _, state := range x.states {
			data, _ = binary.Append(data, binary.LittleEndian, state[from:to])
		}
		hash := xxh3.Hash128Seed(data, uint64(seed)<<32|uint64(c))
		digest[0] += hash.Hi
		digest[1] += hash.Lo
	}
}

// projectByColumn returns Xᵀv over each of the tile's columns in turn: one inner product for each state.
func (x *tile) projectByColumn(v []float64) []float64 {
	projections := make([]float64, 0, (x.end-x.first)*len(x.states))
	for c := x.first; c < x.end; c++ {
		from, to := x.rows(c, c+1)
		for _, state := range x.states {
			projections = append(projections, kernel.Dot(state[from:to], v[from:to]))
		}
	}
	return projections
}

// products returns on every rank the Gram matrix, by rows, of vectors of which each rank holds its tile's rows.
func (t *tiling) products(vectors ...[]float64) ([]float64, error) {
	n := len(vectors)
	gram := make([]float64, n*n)
	for a, x := range vectors {
		sums := make([]exact.Sum, a+1)
		for c := t.first; c < t.end; c += block {
			from, to := t.rows(c, c+block)
			for b := range sums {
				sums[b].Add(kernel.Dot(x[from:to], vectors[b][from:to]))
			}
		}
		if err := collective.MergeLists(t, sums, (*exact.Sum).Merge); err != nil {
			return nil, err
		}
		if !t.Leads() {
			continue
		}
		for b := range sums {
			gram[a*n+b] = sums[b].Value()
			gram[b*n+a] = gram[a*n+b]
		}
	}
	return gram, collective.Broadcast(t, 0, gram)
}
