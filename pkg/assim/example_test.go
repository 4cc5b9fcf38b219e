package assim_test

import (
	"context"
	"fmt"
	"log"

	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Three members of one value are analysed on two ranks.
func ExampleAnalyzer() {
	mesh, _ := grid.NewLonLat([]float64{10}, []float64{50})
	g, _ := grid.New(grid.Field{Name: "t", Mesh: mesh})
	set := &obs.Set{Items: []obs.Observation{{Point: grid.Point{Lon: 10, Lat: 50}, Variable: "t", Value: 4, Error: 1}}}
	operator, _ := obs.Interpolate(g, set)
	members := &assim.States{Values: [][]float64{{1}, {2}, {3}}, Operator: operator}

	err := comm.Run(2, func(c comm.Comm) error {
		a, err := assim.NewAnalyzer[float64](c, g, assim.Config{
			Filter:       filter.Config{Method: filter.LETKF, Members: 3},
			Localization: grid.Localization{Cutoff: 500e3, Taper: grid.GaspariCohn, Distance: grid.Arc},
		})
		if err == nil {
			_, err = a.Analyze(context.Background(), assim.Task[float64]{Observations: set, Prior: members, Posterior: members})
		}
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.5f\n", members.Values)
	// Output: [[2.29289] [3.00000] [3.70711]]
}
