package assim

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Cycle alternates forecasts and analyses.
type Cycle struct {
	Model    model.Model
	Count    int     // analyses; the first is at time 0, before any forecast
	Interval float64 // between them, in the model's unit of time

	// Done is the number of analyses that an earlier run has made. The members
	// and the truth then start from the last of them.
	Done int

	// Start returns the first state of a member.
	Start func(member int) ([]float64, error)

	// Observations returns those of a cycle, counted from 1, and their operator.
	Observations func(cycle int, time float64) (*obs.Set, obs.Operator, error)

	// Truth, unless nil, is advanced beside the members on every rank, and they
	// are scored against it in the Norm.
	Truth, Norm []float64

	// Moments, unless nil, takes those of the last analysis, as in a Task.
	Moments Sink[float64]

	// Analysed, unless nil, is called on every rank after each analysis.
	Analysed func(Step) error
}

// A Step is one analysis of a cycle.
type Step struct {
	*Result
	Cycle        int
	Time         float64
	Observations *obs.Set
	Members      *States // of this rank
}

// Run runs the cycle, and returns this rank's members after the last analysis.
func (c *Cycle) Run(ctx context.Context, a *Analyzer[float64]) (*States, error) {
	first, end := a.Members()
	members := &States{First: first, Values: make([][]float64, end-first)}
	err := a.meter.time(Read, func() error { return c.start(members, a.grid.Len()) })

	for cycle := c.Done + 1; cycle <= c.Count; cycle++ {
		step := Step{Cycle: cycle, Time: float64(cycle-1) * c.Interval, Members: members}
		if err == nil && cycle > 1 {
			err = a.meter.time(Forecast, func() error { return c.forecast(ctx, members, cycle, a.config.Threads) })
		}
		if err == nil {
			err = a.meter.time(Observe, func() (err error) {
				step.Observations, members.Operator, err = c.Observations(cycle, step.Time)
				return err
			})
		}
		if err := a.meter.time(Transpose, func() error { return comm.Agree(a.comm, err) }); err != nil {
			return nil, err
		}

		task := Task[float64]{Cycle: cycle, Observations: step.Observations, Prior: members, Posterior: members, Truth: c.Truth, Norm: c.Norm}
		if cycle == c.Count {
			task.Moments = c.Moments
		}
		if step.Result, err = a.Analyze(ctx, task); err != nil {
			return nil, err
		}
		if c.Analysed != nil {
			err = a.meter.time(Write, func() error { return c.Analysed(step) })
		}
	}
	return members, comm.Agree(a.comm, err)
}

func (c *Cycle) start(members *States, length int) (err error) {
	for i := range members.Values {
		if members.Values[i], err = c.Start(members.First + i); err != nil {
			return err
		}
		if got := len(members.Values[i]); got != length {
			return fmt.Errorf("member %d has %d values, but the grid has %d", members.First+i+1, got, length)
		}
	}
	return nil
}

// forecast advances this rank's members and the truth to the time of a cycle.
func (c *Cycle) forecast(ctx context.Context, members *States, cycle, threads int) error {
	states := members.Values
	if c.Truth != nil {
		states = append(slices.Clip(states), c.Truth)
	}
	return parallel.For(threads, len(states), func(_, i int) error {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		masked := countNotFinite(states[i])
		err := c.Model.Advance(states[i], c.Interval)
		if err == nil && countNotFinite(states[i]) > masked {
			err = errBlownUp
		}
		switch {
		case err == nil:
			return nil
		case i == len(members.Values):
			return fmt.Errorf("the forecast of the truth for cycle %d: %w", cycle, err)
		}
		return fmt.Errorf("the forecast of member %d for cycle %d: %w", members.First+i+1, cycle, err)
	})
}

var errBlownUp = errors.New("the state is no longer finite; if the filter has diverged, try more members, a shorter cutoff or less inflation")

func countNotFinite(state []float64) (n int) {
	for _, v := range state {
		if !(math.Abs(v) <= math.MaxFloat64) {
			n++
		}
	}
	return n
}
