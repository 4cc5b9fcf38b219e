package assim

import (
	"context"
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// Advance forecasts a rank's members and the truth to a cycle, as Run does, but with no analysis.
// Of the Config it takes the seed and the threads.
func (c *Cycle) Advance(ctx context.Context, config Config, e *Ensemble, cycle int) (err error) {
	for left := max(c.Slots, 1) - 1; left >= 0 && err == nil; left-- {
		err = c.forecast(ctx, &config, e, cycle, left == 0)
	}
	return err
}

// forecast advances this rank's members and the truth by a slot.
func (c *Cycle) forecast(ctx context.Context, config *Config, e *Ensemble, cycle int, isLast bool) error {
	count := len(e.Values)
	if c.Truth != nil {
		count++
	}
	for c.Version != nil && len(e.versions) < len(e.Values) {
		e.versions = append(e.versions, c.Version(e.First+len(e.versions)))
	}
	return parallel.For(config.Threads, count, func(_, i int) error {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		if i == len(e.Values) {
			return c.forecastTruth(config.Seed, cycle, isLast)
		}
		m, member := c.Model, e.First+i
		if i < len(e.versions) {
			m = e.versions[i]
		}
		if err := c.advance(m, e.Values[i], e.Parameters[i]); err != nil {
			return fmt.Errorf("the forecast of member %d for cycle %d: %w", member+1, cycle, err)
		}
		if isLast && c.ModelNoise != nil {
			c.ModelNoise(e.Values[i], keyed.New(config.Seed, keyed.ModelNoise, cycle, member))
		}
		return nil
	})
}

func (c *Cycle) forecastTruth(seed uint64, cycle int, isLast bool) error {
	if err := c.advance(c.Model, c.Truth, c.TruthParameters); err != nil {
		return fmt.Errorf("the forecast of the truth for cycle %d: %w", cycle, err)
	}
	if isLast && c.TruthNoise != nil {
		c.TruthNoise(c.Truth, keyed.New(seed, keyed.TrueNoise, cycle, -1))
	}
	return nil
}

func (c *Cycle) advance(m model.Model, state, parameters []float64) (err error) {
	masked, duration := countNotFinite(state), c.Interval/float64(max(c.Slots, 1))
	switch tunable, ok := m.(model.Tunable); {
	case parameters == nil:
		err = m.Advance(state, duration)
	case ok && len(parameters) == len(tunable.Parameters()):
		err = tunable.AdvanceWith(state, parameters, duration)
	default:
		err = fmt.Errorf("the model does not take %d parameters", len(parameters))
	}
	if err == nil && countNotFinite(state) > masked {
		return fmt.Errorf("the state is %w any more; if the filter has diverged, "+
			"try more members, a shorter cutoff or less inflation", ErrNotFinite)
	}
	return err
}

func countNotFinite(state []float64) (n int) {
	for _, v := range state {
		if !(math.Abs(v) <= math.MaxFloat64) {
			n++
		}
	}
	return n
}
