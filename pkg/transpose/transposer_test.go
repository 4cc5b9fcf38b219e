package transpose

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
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
	slab, limit := rapid.IntRange(1, g.Len()).Draw(t, "slab"), rapid.IntRange(64, 4000).Draw(t, "message limit")

	// Tiles may be empty, and in a pass of several they leave columns out.
	cuts := rapid.SliceOfN(rapid.IntRange(0, g.Columns()), ranks+1, ranks+1).Draw(t, "cuts")
	tiles := decomp.Partition(slices.Sorted(slices.Values(cuts)))
	if rapid.Bool().Draw(t, "one pass") {
		tiles[0], tiles[ranks] = 0, g.Columns()
	}
	inTile := make([]bool, g.Len())
	for c := tiles[0]; c < tiles[ranks]; c++ {
		for _, place := range g.AppendColumn(nil, numbered(g, 0), c) {
			inTile[int(place)] = true
		}
	}

	owners := decomp.Even(g.Len(), ranks)
	wrong := make([][]string, ranks)
	err := comm.Run(ranks, func(c comm.Comm) error {
		me, tile := c.Rank(), new(Tile[T])
		report := func(format string, args ...any) { wrong[me] = append(wrong[me], fmt.Sprintf(format, args...)) }
		transposer := Transposer[T]{Comm: &collective.Bounded{Comm: c, Limit: limit}, Grid: g, Tiles: tiles, SlabValues: slab}
		read := slabFunc[T](func(member int, slab grid.Slab, values []T) error {
			for i, x := range numbered(g, member)[slab.Offset:][:slab.Len] {
				values[i] = T(x)
			}
			return nil
		})
		rows := make([]float64, g.Len()*members[ranks])
		observed := Observed{
			Owners: owners,
			Of:     func(member int) []float64 { return numbered(g, member) },
			Row:    func(i int) []float64 { return rows[i*members[ranks]:] },
		}
		if err := transposer.ToTiles(context.Background(), tile, members, read, observed); err != nil {
			return err
		}
		for m := range members[ranks] {
			var column filter.Column
			for c := tiles[me]; c < tiles[me+1]; c++ {
				tile.Load(c, &column)
				if want := g.AppendColumn(nil, numbered(g, m), c); !slices.Equal(column.Member(m), want) {
					report("column %d has %v for %v", c, column.Member(m), want)
				}
				tile.Store(c, column)
			}
			for i := owners[me]; i < owners[me+1]; i++ {
				if got := observed.Row(i)[m]; got != float64(m*g.Len()+i) {
					report("element %d of member %d is %v", i, m, got)
				}
			}
		}
		written := 0
		check := func(member int, slab grid.Slab, values []T) error {
			written += slab.Len
			for i, want := range numbered(g, member)[slab.Offset:][:slab.Len] {
				if got, moved := float64(values[i]), inTile[slab.Offset+i]; moved && got != want || !moved && !math.IsNaN(got) {
					report("%v came back as %v", want, got)
				}
			}
			return nil
		}
		err := transposer.ToMembers(context.Background(), tile, members, slabFunc[T](check))
		if written != members.Size(me)*g.Len() {
			report("%d values were written", written)
		}
		return err
	})
	if all := slices.Concat(wrong...); err != nil || all != nil {
		t.Fatal(err, all[:min(len(all), 5)])
	}
}

// A slabFunc is a Source and a Sink.
type slabFunc[T Float] func(member int, slab grid.Slab, values []T) error

func (f slabFunc[T]) Read(member int, slab grid.Slab, values []T) error {
	return f(member, slab, values)
}
func (f slabFunc[T]) Write(member int, slab grid.Slab, values []T) error {
	return f(member, slab, values)
}

func TestAHaloBringsEachRankTheRecordsThatItWants(t *testing.T) {
	const ranks, records, width = 4, 30, roundValues / 10 // so that they take several rounds
	owners := decomp.Partition{0, 11, 11, 25, records}
	err := comm.Run(ranks, func(c comm.Comm) error {
		var wanted []int32
		for number := c.Rank(); number < records; number += c.Rank() + 1 {
			wanted = append(wanted, int32(number))
		}
		halo, err := NewHalo(c, owners, wanted)
		if err != nil {
			return err
		}
		got := make([]float64, len(wanted)*width)
		err = halo.Exchange(width,
			func(number int) []float64 { return slices.Repeat([]float64{float64(100*c.Rank() + number)}, width) },
			func(k, count int) []float64 { return got[k*width:][:count*width] })
		for i, x := range got {
			if number := int(wanted[i/width]); x != float64(100*owners.Owner(number)+number) {
				return fmt.Errorf("rank %d has %v for record %d", c.Rank(), x, number)
			}
		}
		return err
	})
	if err != nil {
		t.Error(err)
	}
}
