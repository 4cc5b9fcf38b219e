package assim

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/dynamics"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/lorenz"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const ringSize = 20

// A linearRing is the grid of Lorenz-96 with a matrix for a model.
type linearRing struct {
	grid *grid.Grid
	step *mat.Dense
}

func newLinearRing() *linearRing {
	random := rand.New(rand.NewPCG(1, 2))
	m := &linearRing{grid: lorenz.New96(ringSize).Grid(), step: mat.NewDense(ringSize, ringSize, nil)}
	for i := range ringSize {
		for k := -1; k <= 1; k++ {
			m.step.Set(i, (i+k+ringSize)%ringSize, 0.3+0.3*random.NormFloat64())
		}
	}
	return m
}

func (m *linearRing) Grid() *grid.Grid { return m.grid }

func (m *linearRing) power(steps float64) matrixModel {
	var p mat.Dense
	p.Pow(m.step, int(steps))
	return matrixModel{&p}
}

func (m *linearRing) Advance(state []float64, steps float64) error {
	m.power(steps).Tangent(state)
	return nil
}

func (m *linearRing) Linearize(state, _ []float64, steps float64) (model.Linearization, error) {
	return m.power(steps), m.Advance(state, steps)
}

type matrixModel struct{ *mat.Dense }

func (m matrixModel) Tangent(x []float64) { copy(x, timesVector(m, x)) }
func (m matrixModel) Adjoint(x []float64) { copy(x, timesVector(m.T(), x)) }
func (matrixModel) Bytes() int            { return 0 }

func timesVector(m mat.Matrix, x []float64) []float64 {
	var y mat.VecDense
	y.MulVec(m, mat.NewVecDense(len(x), x))
	return y.RawVector().Data
}

// ringNetwork observes every third point, from one that changes with the time. The first is observed twice,
// with correlated errors.
func ringNetwork(g *grid.Grid, time float64) (*obs.Set, obs.Operator, error) {
	var items []obs.Observation
	for i := int(time) % 3; i < ringSize; i += 3 {
		value := math.Sin(float64(i) + time)
		items = append(items, obs.Observation{Point: grid.Point{Lon: float64(i)}, Variable: "state", Value: value, Error: 0.5})
	}
	set := new(obs.Set)
	set.AddReport([]obs.Observation{items[0], items[0]}, []float64{0.25, 0.1, 0.1, 0.25})
	set.Items = append(set.Items, items[1:]...)
	operator, err := obs.Interpolate(g, set)
	return set, operator, err
}

// ringCycle has intervals of two steps, and observations after each step.
func ringCycle(m model.Model, count, lag int) *Cycle {
	return &Cycle{
		Model: m, Count: count, Interval: 2, Slots: 2, Lag: lag,
		Truth: make([]float64, ringSize), Norm: slices.Repeat([]float64{1}, ringSize),
		Start: func(member int) ([]float64, error) {
			state, random := make([]float64, ringSize), rand.New(rand.NewPCG(7, uint64(member)))
			for i := range state {
				state[i] = random.NormFloat64()
			}
			return state, nil
		},
		Observations: func(_ int, time float64) (*obs.Set, obs.Operator, error) { return ringNetwork(m.Grid(), time) },
	}
}

func ringConfig(members int, weight float64) Config {
	return Config{
		Filter:       filter.Config{Method: filter.FourDVar, Members: members},
		Localization: grid.Localization{Cutoff: 8, Taper: grid.GaspariCohn, Distance: grid.Chord},
		Covariance: &covariance.Separable{
			Correlation: covariance.Gaussian.Of(1.5), Vertical: map[string][]float64{"state": {0.7}},
		},
		Variational: Variational{StaticWeight: weight, Tolerance: 1e-12},
	}
}

// runAlone returns each step of a cycle, with a copy of its ensemble.
func runAlone(t *testing.T, c *Cycle, config Config) (steps []Step) {
	t.Helper()
	c.Analysed = func(s Step) error {
		kept := &Ensemble{States: dynamics.Clone(&s.Ensemble.States), Parameters: s.Ensemble.Parameters}
		for _, lagged := range s.Ensemble.Lagged {
			kept.Lagged = append(kept.Lagged, dynamics.Clone(&lagged))
		}
		s.Ensemble = kept
		steps = append(steps, s)
		return nil
	}
	err := comm.Run(1, func(alone comm.Comm) error {
		_, err := c.Run(context.Background(), must(NewAnalyzer[float64](alone, c.Model.Grid(), config)))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return steps
}

func meanOfStates(states [][]float64) []float64 {
	mean := make([]float64, len(states[0]))
	for i := range mean {
		mean[i] = stat.Mean(across(states, i), nil)
	}
	return mean
}

// ringCovariance returns (1 − a) ρ∘P + a B, for the settings of ringConfig.
func ringCovariance(members [][]float64, weight float64) *mat.Dense {
	b := mat.NewDense(ringSize, ringSize, nil)
	b.Apply(func(i, j int, _ float64) float64 {
		chord := ringSize / math.Pi * math.Abs(math.Sin(math.Pi*float64(i-j)/ringSize))
		static := weight * 0.7 * math.Exp(-chord*chord/(2*1.5*1.5))
		if weight == 1 {
			return static
		}
		apart := math.Min(math.Abs(float64(i-j)), ringSize-math.Abs(float64(i-j)))
		return static + (1-weight)*ringTaper(apart/4)*stat.Covariance(across(members, i), across(members, j), nil)
	}, b)
	return b
}

// ringTaper is equation 4.10 of Gaspari and Cohn (1999).
func ringTaper(r float64) float64 {
	switch {
	case r <= 1:
		return 1 + r*r*(-5./3+r*(5./8+r*(0.5-r/4)))
	case r < 2:
		return 4 - 2/(3*r) + r*(-5+r*(5./3+r*(5./8+r*(-0.5+r/12))))
	}
	return 0
}

// smoothed returns the Kalman smoother's analysis of a background that lies some steps before a cycle's two networks.
func (m *linearRing) smoothed(background []float64, b *mat.Dense, set *obs.Set, steps int) []float64 {
	n := len(set.Items)
	g, r, d := mat.NewDense(n, ringSize, nil), mat.NewDense(n, n, nil), make([]float64, n)
	for i, o := range set.Items {
		ahead := steps
		if i < set.Reports[1].First {
			ahead--
		}
		g.SetRow(i, m.power(float64(ahead)).RawRowView(int(o.Lon)))
		d[i] = o.Value - floats.Dot(g.RawRowView(i), background)
		for report, j := set.ReportOf(i), 0; j < report.Count; j++ {
			r.Set(i, report.First+j, set.Covariance(report, i, report.First+j))
		}
	}
	var total, inverse, gain mat.Dense
	total.Product(g, b, g.T())
	total.Add(&total, r)
	_ = inverse.Inverse(&total)
	gain.Product(b, g.T(), &inverse)
	return floats.AddTo(make([]float64, ringSize), background, timesVector(&gain, d))
}

func TestLinear4DVarIsTheKalmanSmootherOfItsCovariance(t *testing.T) {
	const cycles = 4
	for _, c := range []struct {
		members, lag int
		weight       float64
	}{{1, 1, 1}, {1, 2, 1}, {1, 5, 1}, {6, 2, 0.3}, {6, 1, 0}} {
		m := newLinearRing()
		steps := runAlone(t, ringCycle(m, cycles, c.lag), ringConfig(c.members, c.weight))
		before, last, length := steps[cycles-2].Ensemble, steps[cycles-1], min(c.lag, cycles-1)
		prior := before.at(length - 1).Values
		want := m.smoothed(meanOfStates(prior), ringCovariance(prior, c.weight), last.Observations, 2*length)
		for lag := length; lag >= 0; lag-- {
			if got := meanOfStates(last.Ensemble.at(lag).Values); !floats.EqualApprox(got, want, 1e-8) {
				t.Errorf("%+v: the mean of %d intervals ago is off by %g", c, lag, floats.Distance(got, want, math.Inf(1)))
			}
			_ = m.Advance(want, 2)
		}
		if end := last.Minimization.Steps[len(last.Minimization.Steps)-1]; end.OuterLoop != 2 || end.Iteration > 1 {
			t.Errorf("%+v: the second outer loop must add nothing, but the minimization ends with %+v", c, end)
		}

		// The truth is zero, and the scores are those of the window's end.
		forecast := meanOfStates(before.Values)
		_ = m.Advance(forecast, 2)
		got := []float64{last.Scores[0].Forecast.RMSE, last.Scores[0].Analysis.RMSE, last.Smoothed[length-1].RMSE}
		end, start := meanOfStates(last.Ensemble.Values), meanOfStates(last.Ensemble.at(length).Values)
		for k, mean := range [][]float64{forecast, end, start} {
			if want := floats.Norm(mean, 2) / math.Sqrt(ringSize); !(math.Abs(got[k]-want) < 1e-12) {
				t.Errorf("%+v: score %d is %v, want %v", c, k, got[k], want)
			}
		}
	}
}

func TestWithoutAWindow4DVarIsTheHybrid(t *testing.T) {
	for _, perturbed := range []bool{false, true} {
		run := func(method filter.Method) [][]float64 {
			c, config := ringCycle(lorenz.New96(ringSize), 3, 0), ringConfig(5, 0.4)
			c.Slots = 1
			config.Filter.Method, config.Variational.Perturbed = method, perturbed
			return runAlone(t, c, config)[2].Ensemble.Values
		}
		got, want := slices.Concat(run(filter.FourDVar)...), slices.Concat(run(filter.Hybrid)...)
		if !floats.EqualApprox(got, want, 1e-8) {
			t.Errorf("perturbed %t: the members are off by %g", perturbed, floats.Distance(got, want, math.Inf(1)))
		}
	}
}

// The cost here needs neither the tangent linear nor the adjoint.
func TestNonlinear4DVarEndsWhereTheCostIsLevel(t *testing.T) {
	const variance = 2
	m, config := lorenz.New96(ringSize), ringConfig(1, 1)
	config.Covariance = m.Covariance()
	config.Covariance.Vertical["state"][0] = variance
	config.Variational.OuterLoops = 200
	c := ringCycle(m, 2, 1)
	c.Interval, c.Slots = 6, 1
	c.Observations = func(_ int, time float64) (*obs.Set, obs.Operator, error) {
		set, operator := m.Network(time)
		for i := range set.Items {
			set.Items[i].Value = 2 + 3*math.Sin(float64(i)+time)
		}
		return set, operator, nil
	}
	steps := runAlone(t, c, config)
	background, analysis := steps[0].Ensemble.Values[0], steps[1].Ensemble.Lagged[0].Values[0]
	cost := func(start []float64, i int, shift float64) float64 {
		x := slices.Clone(start)
		x[i] += shift
		j := math.Pow(floats.Distance(x, background, 2), 2) / variance
		_ = m.Advance(x, c.Interval)
		for k, o := range steps[1].Observations.Items {
			j += (o.Value - x[k]) * (o.Value - x[k])
		}
		return j / 2
	}
	slope := func(start []float64) (squares float64) {
		for i := range start {
			squares += math.Pow((cost(start, i, 1e-5)-cost(start, i, -1e-5))/2e-5, 2)
		}
		return math.Sqrt(squares)
	}
	if got, first := slope(analysis), slope(background); !(got < 1e-5*first) || steps[1].Minimization.Failures > 0 {
		t.Errorf("the gradient has fallen from %g to %g, with %d failures", first, got, steps[1].Minimization.Failures)
	}
}

func Test4DVarHasTheSameBitsOnAnyRanksAndThreads(t *testing.T) {
	for name, change := range map[string]func(*Config){
		"one member": func(c *Config) { c.Filter.Members = 1 },
		"hybrid":     func(c *Config) { c.Inflation, c.Rotate = Inflation{Prior: 1.1, Adaptive: 0.1}, true },
		"perturbed":  func(c *Config) { c.Variational.Perturbed = true },
		"spectral":   func(c *Config) { c.Variational.Spectral = lorenz.New96(ringSize).Spectral() },
		"checked": func(c *Config) {
			c.Checks = obs.Checks{Background: 3, Variational: true, GrossProbability: 0.03, GrossRange: 12}
		},
	} {
		run := func(ranks, threads int) (digest Digest) {
			config := ringConfig(4, 0.5)
			config.Variational.Tolerance, config.Threads = 1e-4, threads
			change(&config)
			err := comm.Run(ranks, func(c comm.Comm) error {
				m := lorenz.New96(ringSize)
				cycle := Twin{Model: m, Seed: 1, Count: 4, Interval: 4, Spread: 30, GrossErrors: 0.1, GrossRange: 12}.Cycle()
				cycle.Slots, cycle.Lag, cycle.ModelNoise = 2, 2, m.Perturb
				if c.Rank() == 0 {
					cycle.Analysed = func(s Step) error { digest = s.Digest; return nil }
				}
				_, err := cycle.Run(context.Background(), must(NewAnalyzer[float64](c, m.Grid(), config)))
				return err
			})
			if err != nil {
				t.Fatal(name, ": ", err)
			}
			return digest
		}
		if want := run(1, 1); run(3, 2) != want || run(7, 1) != want {
			t.Errorf("%s: the digest depends on the ranks", name)
		}
	}
}

func Test4DVarRefusesAModelWithoutAnAdjoint(t *testing.T) {
	m := struct{ model.Model }{newLinearRing()}
	err := comm.Run(2, func(c comm.Comm) error {
		_, err := ringCycle(m, 2, 1).Run(context.Background(), must(NewAnalyzer[float64](c, m.Grid(), ringConfig(3, 0))))
		return err
	})
	if err == nil || !errors.Is(err, dynamics.ErrNoAdjoint) {
		t.Errorf("got %v", err)
	}
}
