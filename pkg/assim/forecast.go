package assim

import (
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// Advance forecasts a rank's members and the truth to a cycle, as Run does, but with no analysis.
// Of the Config it takes the seed and the threads.
func (c *Cycle) Advance(ctx context.Context, config Config, e *Ensemble, cycle int) error {
	return c.advance(ctx, &config, c.states(e, e.Values, c.Truth), cycle, nil)
}

// advance takes some states through the interval before a cycle. dynamics.Interval explains tell.
func (c *Cycle) advance(ctx context.Context, config *Config, states []dynamics.State, cycle int, tell func(int) error) error {
	interval := dynamics.Interval{Seed: config.Seed, Cycle: cycle, Duration: c.Interval, Slots: c.slots()}
	return interval.Run(ctx, config.Threads, states, tell)
}

func (c *Cycle) slots() int { return max(c.Slots, 1) }

// states pairs the values of an ensemble's members, and a truth unless it is nil, with what advances them.
func (c *Cycle) states(e *Ensemble, members [][]float64, truth []float64) (states []dynamics.State) {
	for i, values := range members {
		runner := dynamics.Runner{Model: c.modelOf(e, e.First+i), Parameters: e.Parameters[i]}
		states = append(states, dynamics.State{Runner: runner, Member: e.First + i, Values: values, Noise: c.ModelNoise})
	}
	if truth == nil {
		return states
	}
	runner := dynamics.Runner{Model: c.Model, Parameters: c.TruthParameters}
	return append(states, dynamics.State{Runner: runner, Member: dynamics.Truth, Values: truth, Noise: c.TruthNoise})
}

func (c *Cycle) modelOf(e *Ensemble, member int) model.Model {
	if c.Version == nil {
		return c.Model
	}
	if e.versions == nil {
		e.versions = map[int]model.Model{}
	}
	if e.versions[member] == nil {
		e.versions[member] = c.Version(member)
	}
	return e.versions[member]
}
