package transpose_test

import (
	"context"
	"fmt"
	"log"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// states are members in memory, as a Source and a Sink.
type states [][]float64

func (s states) Read(member int, slab grid.Slab, values []float64) error {
	copy(values, s[member][slab.Offset:])
	return nil
}

func (s states) Write(member int, slab grid.Slab, values []float64) error {
	copy(s[member][slab.Offset:], values)
	return nil
}

// Two ranks each own one member. In between the two moves, each has half of the columns of both members.
func ExampleTransposer() {
	mesh, _ := grid.NewCartesian([]float64{0, 1, 2, 3}, nil, [2]float64{})
	g, _ := grid.New(grid.Field{Name: "x", Mesh: mesh})
	members := states{{1, 2, 3, 4}, {3, 6, 9, 12}}

	err := comm.Run(2, func(c comm.Comm) error {
		owners := decomp.Even(len(members), c.Size())
		transposer := transpose.Transposer[float64]{Comm: c, Grid: g, Tiles: decomp.Even(g.Columns(), c.Size())}
		var tile transpose.Tile[float64]
		if err := transposer.ToTiles(context.Background(), &tile, owners, members); err != nil {
			return err
		}
		var column filter.Column
		for k, end := tile.Range(); k < end; k++ { // subtract the ensemble mean
			tile.Load(k, &column)
			mean := (column.Member(0)[0] + column.Member(1)[0]) / 2
			column.Member(0)[0] -= mean
			column.Member(1)[0] -= mean
			tile.Store(k, column)
		}
		return transposer.ToMembers(context.Background(), &tile, owners, members)
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(members)
	// Output: [[-1 -2 -3 -4] [1 2 3 4]]
}

// Two ranks each own three records of one value, ten times the record's number. Each wants one record of the other.
func ExampleHalo() {
	owners := decomp.Even(6, 2)
	wanted := [][]int32{{2, 3}, {0, 4, 5}}
	fetched := [][]float64{make([]float64, 2), make([]float64, 3)}

	err := comm.Run(2, func(c comm.Comm) error {
		halo, err := transpose.NewHalo(c, owners, wanted[c.Rank()])
		if err != nil {
			return err
		}
		owned := func(number int) []float64 { return []float64{10 * float64(number)} }
		place := func(k, count int) []float64 { return fetched[c.Rank()][k : k+count] }
		return halo.Exchange(1, owned, place)
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(fetched)
	// Output: [[20 30] [0 40 50]]
}
