package main

import (
	"context"
	"fmt"
	"log"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// ring makes the model a model.Model.
type ring struct{ grid *grid.Grid }

func (r ring) Grid() *grid.Grid { return r.grid }

func (ring) Advance(state []float64, seconds float64) error {
	advance(state, seconds)
	return nil
}

// throughLibrary is ring.toml without files. It returns the last analysis.
func throughLibrary(ranks int) (last *assim.Result, err error) {
	mesh, _ := grid.NewCartesian(positions(), nil, [2]float64{points, 0})
	g, _ := grid.New(grid.Field{Name: "u", Mesh: mesh})
	e := newExperiment()

	// Under a launcher, mpi.Open gives the Comm instead, and the program ends with mpi.Exit.
	err = comm.Run(ranks, func(c comm.Comm) error {
		analyzer, err := assim.NewAnalyzer[float64](c, g, assim.Config{
			Filter:       filter.Config{Method: filter.LETKF, Members: members},
			Localization: grid.Localization{Cutoff: 12, Taper: grid.GaspariCohn, Distance: grid.Arc},
			Inflation:    assim.Inflation{Factor: 1.05},
		})
		if err != nil {
			return err
		}
		cycle := assim.Cycle{
			Model: ring{g}, Count: cycles, Interval: interval,
			Truth: slices.Clone(e.truth[0]), Norm: slices.Repeat([]float64{1}, points),
			Start: func(member int) ([]float64, error) { return slices.Clone(e.guesses[member]), nil },
			Observations: func(cycle int, _ float64) (*obs.Set, obs.Operator, error) {
				set := new(obs.Set)
				for i, value := range e.observed[cycle-1] {
					set.Items = append(set.Items, obs.Observation{Point: mesh.At(i), Variable: "u", Value: value, Error: 1})
				}
				operator, err := obs.Interpolate(g, set)
				return set, operator, err
			},
		}
		if c.Rank() == 0 {
			cycle.Analysed = func(step assim.Step) error { last = step.Result; return nil }
		}
		_, err = cycle.Run(context.Background(), analyzer)
		return err
	})
	return last, err
}

// A model written in Go needs no files. The error falls well below that of the observations, which is 1.
func Example() {
	last, err := throughLibrary(3)
	if err != nil {
		log.Fatal(err)
	}
	score := last.Scores[0].Analysis
	fmt.Printf("error %.2f, spread %.2f\n", score.RMSE, score.Spread)
	// Output: error 0.26, spread 0.30
}
