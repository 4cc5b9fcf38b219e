package transpose

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// drawGrid returns up to four fields on up to two meshes.
func drawGrid(t *rapid.T) *grid.Grid {
	axis := func(last float64) []float64 {
		return floats.Span(make([]float64, rapid.IntRange(2, 9).Draw(t, "points")), 0, last)
	}
	var (
		meshes []grid.Mesh
		fields []grid.Field
	)
	for range 2 {
		mesh, err := grid.NewLonLat(axis(100), axis(60))
		if err != nil {
			t.Fatal(err)
		}
		meshes = append(meshes, mesh)
	}
	for i := range rapid.IntRange(1, 4).Draw(t, "fields") {
		f := grid.Field{Name: fmt.Sprint("f", i), Mesh: meshes[rapid.IntRange(0, 1).Draw(t, "mesh")]}
		if rapid.Bool().Draw(t, "has levels") {
			f.Levels = &grid.Levels{Values: axis(1000)}
		}
		fields = append(fields, f)
	}
	g, err := grid.New(fields...)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// numbered returns a state in which each value tells its member and its place, exactly also in float32.
func numbered(g *grid.Grid, member int) []float64 {
	return floats.Span(make([]float64, g.Len()), float64(member*g.Len()), float64((member+1)*g.Len()-1))
}

func TestMembersReachTheirTilesAndComeBack(t *testing.T) {
	t.Run("float32", rapid.MakeCheck(roundTrip[float32]))
	t.Run("float64", rapid.MakeCheck(roundTrip[float64]))
}

func roundTrip[T Float](t *rapid.T) {
	g, ranks := drawGrid(t), rapid.IntRange(1, 7).Draw(t, "ranks")
	members := decomp.Even(rapid.IntRange(1, 9).Draw(t, "members"), ranks)
	slabs, limit := g.Slabs(rapid.IntRange(1, g.Len()).Draw(t, "slab")), rapid.IntRange(64, 4000).Draw(t, "message limit")

	// Tiles may be empty, and in a pass of several they leave columns out.
	tiles := decomp.Partition(slices.Sorted(slices.Values(rapid.SliceOfN(rapid.IntRange(0, g.Columns()), ranks+1, ranks+1).Draw(t, "cuts"))))
	if rapid.Bool().Draw(t, "one pass") {
		tiles[0], tiles[ranks] = 0, g.Columns()
	}
	inTile := make([]bool, g.Len())
	for c := tiles[0]; c < tiles[ranks]; c++ {
		for _, place := range g.AppendColumn(nil, numbered(g, 0), c) {
			inTile[int(place)] = true
		}
	}

	wrong := make([][]string, ranks)
	err := comm.Run(ranks, func(c comm.Comm) error {
		me, tile := c.Rank(), new(Tile[T])
		transposer := Transposer[T]{Comm: &collective.Bounded{Comm: c, Limit: limit}, Grid: g, Tiles: tiles}
		tile.Reset(g, members[ranks], tiles[me], tiles[me+1])
		for turn := range members.Largest() {
			for _, slab := range slabs {
				var values []T
				for _, x := range numbered(g, members[me]+turn)[slab.Offset:][:slab.Len] {
					values = append(values, T(x))
				}
				if err := transposer.ToTiles(tile, members, turn, slab, values); err != nil {
					return err
				}
			}
		}
		for column := tiles[me]; column < tiles[me+1]; column++ {
			values, stride := tile.Column(column)
			for m := range members[ranks] {
				for row, want := range g.AppendColumn(nil, numbered(g, m), column) {
					if got := values[m*stride+row]; float64(got) != want {
						wrong[me] = append(wrong[me], fmt.Sprintf("column %d has %v for %v", column, got, want))
					}
				}
			}
		}
		for turn := range members.Largest() {
			for _, slab := range slabs {
				values := make([]T, slab.Len)
				if err := transposer.FromTiles(tile, members, turn, slab, values); err != nil {
					return err
				}
				for i, want := range numbered(g, members[me]+turn)[slab.Offset:][:slab.Len] {
					got, moved := float64(values[i]), inTile[slab.Offset+i]
					if turn < members.Size(me) && (moved && got != want || !moved && !math.IsNaN(got)) {
						wrong[me] = append(wrong[me], fmt.Sprintf("%v came back as %v", want, got))
					}
				}
			}
		}
		return nil
	})
	if all := slices.Concat(wrong...); err != nil || all != nil {
		t.Fatal(err, all[:min(len(all), 5)])
	}
}
