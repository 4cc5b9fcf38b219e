package forecast

import (
	"context"
	"encoding/binary"
	"math"
	"slices"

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
	first, end int
}

func newTiling(rank *launch.Process, g *grid.Grid) *tiling {
	cuts := decomp.Even((g.Columns()+block-1)/block, rank.Size())
	for r := range cuts {
		cuts[r] = min(cuts[r]*block, g.Columns())
	}
	t := &tiling{Process: rank, grid: g}
	t.transposer = transpose.Transposer[float64]{
		Comm:  &collective.Bounded{Comm: rank, Limit: assim.DefaultMessageLimit},
		Grid:  g,
		Tiles: cuts,
	}
	t.first, t.end = cuts.Range(rank.Rank())
	return t
}

// rows returns where some columns start and end among the tile's.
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

// gather takes some states from the ranks that share them evenly.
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
	return x, t.transposer.ToTiles(context.Background(), &x.stored, decomp.Even(count, t.Size()), source)
}

// scatter hands each state to its owner.
func (x *tile) scatter(owners decomp.Partition, take func(member int, state []float64) error) error {
	return x.transposer.ToMembers(context.Background(), &x.stored, owners, &wholeStates{length: x.grid.Len(), take: take})
}

// toLeader is scatter to the leader alone.
func (x *tile) toLeader(take func(member int, state []float64) error) error {
	owners := slices.Repeat(decomp.Partition{len(x.states)}, x.Size()+1)
	owners[0] = 0
	return x.scatter(owners, take)
}

// mean is NaN where any state is.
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

// centre leaves the anomalies, which are zero under a mask, and returns the mean.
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

// combine sets dst to a base, unless that is nil, plus some multiples of the states.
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
		digest[0], digest[1] = digest[0]+hash.Hi, digest[1]+hash.Lo
	}
}

// products returns on every rank, by rows, the inner product of each two of some vectors of the tiles' rows.
func (t *tiling) products(vectors ...[]float64) ([]float64, error) {
	n := len(vectors)
	sums, products := make([]exact.Sum, n), make([]float64, n*n)
	for a, x := range vectors {
		clear(sums)
		for c := t.first; c < t.end; c += block {
			from, to := t.rows(c, c+block)
			for b, y := range vectors[:a+1] {
				sums[b].Add(kernel.Dot(x[from:to], y[from:to]))
			}
		}
		all, err := collective.Gather(t, decomp.Even(n*t.Size(), t.Size()), sums)
		if err != nil {
			return nil, err
		}
		for k := n; k < len(all); k++ {
			all[k%n].Merge(&all[k])
		}
		for b := 0; b <= a && all != nil; b++ {
			products[a*n+b] = all[b].Value()
			products[b*n+a] = products[a*n+b]
		}
	}
	return products, collective.Broadcast(t, 0, products)
}
