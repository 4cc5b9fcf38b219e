package assim

import (
	"context"
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Cycle alternates forecasts and analyses.
type Cycle struct {
	Model    model.Model
	Count    int     // analyses; the first is at time 0, before any forecast
	Interval float64 // between them, in the model's unit of time

	// Start returns the first state of a member.
	Start func(member int) ([]float64, error)

	// Observations returns those made at a time, and their operator. They go into
	// the analysis of the given cycle, counted from 1.
	Observations func(cycle int, time float64) (*obs.Set, obs.Operator, error)

	// The rest are optional.

	// Slots cuts each interval into equal forecasts, with observations at the end of each.
	Slots int

	// Lag is how many earlier analyses each one smooths.
	Lag int

	// ModelNoise is added to each member at the end of each interval, and TruthNoise to the truth.
	ModelNoise, TruthNoise covariance.Noise

	// Parameters returns a member's first values of all those of a model.Tunable.
	// The analyses estimate them if their Config lists them.
	Parameters      func(member int) []float64
	TruthParameters []float64

	// Version returns the model of a member, if it has one of its own. It is asked once.
	Version func(member int) model.Model

	// Truth is advanced beside the members on every rank, and they are scored against it in the Norm.
	Truth, Norm []float64

	// Done is the number of analyses that an earlier run has made. Restore then fills
	// the ensemble, which has its shape already, and the truth with what the last one left.
	Done    int
	Restore func(*Ensemble) error

	// Moments returns the sink for those of a cycle's analysis, as in a Task, or nil.
	Moments func(cycle int) Sink[float64]

	// Analysed is called on every rank after each analysis.
	Analysed func(Step) error
}

// A Step is one analysis of a cycle.
type Step struct {
	*Result
	Cycle        int
	Time         float64
	Observations *obs.Set
	Ensemble     *Ensemble
}

// Run runs the cycle, and returns this rank's part of the ensemble after the last analysis.
func (c *Cycle) Run(ctx context.Context, a *Analyzer[float64]) (*Ensemble, error) {
	e := c.newEnsemble(a)
	err := a.meter.Measure(Read, func() error { return c.start(e, a.grid.Len()) })

	for cycle := c.Done + 1; cycle <= c.Count; cycle++ {
		seen := &window{States: &e.States, hx: make([][]float64, len(e.Values))}
		if err == nil {
			err = c.reach(ctx, a, e, cycle, seen)
		}
		if err := a.meter.Measure(Transpose, func() error { return collective.Agree(a.comm, err) }); err != nil {
			return nil, err
		}

		task := e.task(cycle, seen)
		if task.Truth, task.Norm = c.Truth, c.Norm; c.Moments != nil {
			task.Moments = c.Moments(cycle)
		}
		step := Step{Cycle: cycle, Time: float64(cycle-1) * c.Interval, Observations: &seen.set, Ensemble: e}
		if step.Result, err = a.Analyze(ctx, task); err != nil {
			return nil, err
		}
		if step.Parameters != nil {
			e.Parameters = step.Parameters[e.First:][:len(e.Values)]
		}
		if c.Analysed != nil {
			err = a.meter.Measure(Write, func() error { return c.Analysed(step) })
		}
	}
	return e, collective.Agree(a.comm, err)
}

// reach forecasts to the time of a cycle, and observes on the way.
func (c *Cycle) reach(ctx context.Context, a *Analyzer[float64], e *Ensemble, cycle int, seen *window) error {
	observe := func(time float64) error {
		return a.meter.Measure(Observe, func() error {
			set, operator, err := c.Observations(cycle, time)
			if err != nil {
				return err
			}
			return seen.add(set, operator)
		})
	}
	if cycle == 1 {
		return observe(0)
	}
	e.remember(c.Lag, c.Truth)
	for slots, left := max(c.Slots, 1), max(c.Slots, 1)-1; left >= 0; left-- {
		err := a.meter.Measure(Forecast, func() error { return c.forecast(ctx, &a.config, e, cycle, left == 0) })
		if err == nil {
			err = observe((float64(cycle-1) - float64(left)/float64(slots)) * c.Interval)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Advance forecasts a rank's members and the truth to a cycle, as Run does, but with no analysis. It takes the seed and the threads.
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
		state, parameters, noise, purpose, member := c.Truth, c.TruthParameters, c.TruthNoise, keyed.TrueNoise, -1
		if i < len(e.Values) {
			state, parameters, noise, purpose, member = e.Values[i], e.Parameters[i], c.ModelNoise, keyed.ModelNoise, e.First+i
		}
		m := c.Model
		if i < len(e.versions) {
			m = e.versions[i]
		}
		switch err := c.advance(m, state, parameters); {
		case err != nil && member < 0:
			return fmt.Errorf("the forecast of the truth for cycle %d: %w", cycle, err)
		case err != nil:
			return fmt.Errorf("the forecast of member %d for cycle %d: %w", member+1, cycle, err)
		case isLast && noise != nil:
			noise(state, keyed.New(config.Seed, purpose, cycle, member))
		}
		return nil
	})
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
		return fmt.Errorf("the state is %w any more; if the filter has diverged, try more members, a shorter cutoff or less inflation", ErrNotFinite)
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
