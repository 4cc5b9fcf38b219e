package assim

import (
	"context"
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Cycle alternates analyses with the forecasts of a model whose members are in memory.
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

	// Lag is how many earlier analyses each one smooths. For a method that Reruns, it is the length of the window.
	Lag int

	// ModelNoise is added to each member at the end of each interval, and TruthNoise to the truth.
	ModelNoise, TruthNoise covariance.Noise

	// Parameters returns a member's first values of all those of a model.Tunable.
	// The analyses estimate them if their Config lists them.
	Parameters      func(member int) []float64
	TruthParameters []float64

	// Sample is the static ensemble of a method that is Sampled.
	Sample [][]float64

	// Version returns the model of a member, if it has one of its own. It is asked once.
	Version func(member int) model.Model

	// Truth is advanced beside the members on every rank, and they are scored against it in the Norm.
	Truth, Norm []float64

	// Done is the number of analyses that an earlier run has made. Restore then fills
	// the ensemble, which has its shape already, and the truth with what the last one left.
	Done    int
	Restore func(*Ensemble) error

	// Moments returns the destination of the analysis mean and spread for a cycle, or nil to skip them.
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
	if size := a.config.Filter.Sample; len(c.Sample) != size {
		return nil, fmt.Errorf("the cycle has a static ensemble of %d states, but the filter takes %d", len(c.Sample), size)
	}
	m := &inMemory{cycle: c, analyzer: a, ensemble: c.newEnsemble(a)}
	err := a.meter.Measure(Read, func() error { return c.start(m.ensemble, a.grid.Len()) })
	if err := collective.Agree(a.comm, err); err != nil {
		return nil, err
	}
	var cycled Cycled = m
	if a.config.Filter.Method.Traits().Reruns {
		cycled = &windowed{inMemory: m}
	}
	if err := RunCycles(ctx, a.comm, cycled, c.Done+1, c.Count); err != nil {
		return nil, err
	}
	return m.ensemble, nil
}

// inMemory is the Cycled of a Cycle.
type inMemory struct {
	cycle    *Cycle
	analyzer *Analyzer[float64]
	ensemble *Ensemble
	window   *forward.Window    // of the latest forecast
	networks []dynamics.Network // of its slots
}

// Forecast applies H at the end of each slot.
func (m *inMemory) Forecast(ctx context.Context, cycle int) error {
	c := m.cycle
	first, end := m.analyzer.States()
	m.window = forward.NewWindow(first, end-first)
	m.networks = nil
	if cycle == 1 {
		return m.observe(cycle, 0)
	}
	m.ensemble.remember(c.Lag, c.Truth)
	defer m.analyzer.meter.Start(Forecast)()
	states := c.states(m.ensemble, m.ensemble.Values, c.Truth)
	return c.advance(ctx, &m.analyzer.config, states, cycle, func(left int) error {
		return m.observe(cycle, (float64(cycle-1)-float64(left)/float64(c.slots()))*c.Interval)
	})
}

func (m *inMemory) observe(cycle int, time float64) error {
	defer m.analyzer.meter.Start(Observe)()
	set, operator, err := m.cycle.Observations(cycle, time)
	if err != nil {
		return err
	}
	m.networks = append(m.networks, dynamics.Network{Count: len(set.Items), Operator: operator})
	return m.window.Add(set, operator, m.states().Values)
}

// states returns this rank's part of the members and of the static ensemble, which follows them.
func (m *inMemory) states() *States {
	first, end := m.analyzer.States()
	own := &States{First: first, Values: slices.Clone(m.ensemble.Values)}
	for k := first + len(own.Values); k < end; k++ {
		own.Values = append(own.Values, m.cycle.Sample[k-m.analyzer.config.Filter.Members])
	}
	return own
}

func (m *inMemory) Analyze(ctx context.Context, cycle int) (*Result, error) {
	return m.analyze(ctx, m.scored(m.task(cycle)))
}

func (m *inMemory) task(cycle int) Task[float64] {
	task := m.ensemble.task(cycle, m.window)
	task.Prior = window{m.states(), m.window}
	task.Survey = cycle == m.cycle.Count
	return task
}

// scored gives a task the truth, and the destination of its moments.
func (m *inMemory) scored(task Task[float64]) Task[float64] {
	task.Truth, task.Norm = m.cycle.Truth, m.cycle.Norm
	if m.cycle.Moments != nil {
		task.Moments = m.cycle.Moments(task.Cycle)
	}
	return task
}

// analyze makes an analysis, and gives the members their analysed parameters.
func (m *inMemory) analyze(ctx context.Context, task Task[float64]) (*Result, error) {
	result, err := m.analyzer.Analyze(ctx, task)
	if e := m.ensemble; err == nil && result.Parameters != nil {
		e.Parameters = result.Parameters[e.First:][:len(e.Values)]
	}
	return result, err
}

func (m *inMemory) Record(_ context.Context, cycle int, result *Result) error {
	defer m.analyzer.meter.Start(Write)()
	if m.cycle.Analysed == nil {
		return nil
	}
	time := float64(cycle-1) * m.cycle.Interval
	return m.cycle.Analysed(Step{Result: result, Cycle: cycle, Time: time, Observations: &m.window.Set, Ensemble: m.ensemble})
}
