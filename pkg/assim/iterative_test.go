package assim

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/lorenz"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func iterativeConfig(method filter.Method, members, iterations int, cutoff float64) Config {
	return Config{
		Filter: filter.Config{Method: method, Members: members}, Iterations: iterations,
		Localization: grid.Localization{Cutoff: cutoff, Taper: grid.GaspariCohn, Distance: grid.Arc},
	}
}

func wantSameMembers(t *testing.T, what any, got, want [][]float64, tolerance float64) {
	t.Helper()
	if off := floats.Distance(slices.Concat(got...), slices.Concat(want...), math.Inf(1)); !(off < tolerance) {
		t.Errorf("%v: the members are off by %g", what, off)
	}
}

// The fixed-lag smoother of the ETKF has dense tests of its own.
func TestWithALinearModelTheIterativeSmoothersAreTheKalmanSmoother(t *testing.T) {
	const cycles, members = 4, 6
	for _, lag := range []int{1, 2, 5} {
		m := newLinearRing()
		want := runAlone(t, ringCycle(m, cycles, lag), iterativeConfig(filter.ETKF, members, 0, math.Inf(1)))[cycles-1]
		for _, c := range []struct {
			method        filter.Method
			asked, wanted int
		}{{filter.IEnKS, 0, 2}, {filter.IEnKS, 1, 1}, {filter.ESMDA, 0, 4}, {filter.ESMDA, 7, 7}} {
			steps := runAlone(t, ringCycle(m, cycles, lag), iterativeConfig(c.method, members, c.asked, math.Inf(1)))
			got := steps[cycles-1]
			for k := range 1 + len(want.Ensemble.Lagged) {
				wantSameMembers(t, c, got.Ensemble.at(k).Values, want.Ensemble.at(k).Values, 1e-10)
			}
			if len(got.Iterates) != c.wanted || c.wanted == 2 && !(got.Iterates[1].Length < 1e-10) {
				t.Errorf("%v: the iterations are %+v", c, got.Iterates)
			}
			for i, fit := range got.Fits {
				other := want.Fits[i]
				a, b := []float64{fit.Mean, fit.Spread, fit.Increment}, []float64{other.Mean, other.Spread, other.Increment}
				if !floats.EqualApprox(a, b, 1e-9) {
					t.Fatalf("%v: observation %d has the fit %+v, want %+v", c, i, fit, other)
				}
			}

			length := min(lag, cycles-1)
			prior := steps[cycles-2].Ensemble.at(length - 1).Values
			var covariance mat.Dense
			z := anomaliesOf(prior)
			covariance.Mul(z.T(), z)
			covariance.Scale(1./(members-1), &covariance)
			mean := m.smoothed(meanOfStates(prior), &covariance, got.Observations, 2*length)
			if !floats.EqualApprox(meanOfStates(got.Ensemble.at(length).Values), mean, 1e-10) {
				t.Errorf("%v: the mean at the window's start is not the Kalman smoother's", c)
			}
		}
	}
}

func anomaliesOf(states [][]float64) *mat.Dense {
	z, mean := mat.NewDense(len(states), len(states[0]), nil), meanOfStates(states)
	z.Apply(func(m, i int, _ float64) float64 { return states[m][i] - mean[i] }, z)
	return z
}

// Inflation, relaxation and rotation act once, however many iterations there are.
func TestWithAModelThatChangesNothingTheIEnKSIsTheLETKF(t *testing.T) {
	m := newLinearRing()
	m.step.Pow(m.step, 0)
	for name, change := range map[string]func(*Config){
		"local": func(*Config) {},
		"inflated": func(c *Config) {
			c.Inflation = Inflation{Prior: 1.2, Factor: 1.1, ToPriorSpread: 0.3}
			c.Rotate = true
		},
		"interpolated": func(c *Config) { c.WeightSpacing = 3 },
		"capped":       func(c *Config) { c.MaxObservations = 3 },
		"by class":     func(c *Config) { c.Classes = []Class{{Cutoff: 5, MaxObservations: 3}} },
		"checked":      func(c *Config) { c.Checks.Background = 0.8 },
	} {
		run := func(method filter.Method) Step {
			config := iterativeConfig(method, 6, 0, 8)
			change(&config)
			cycle := ringCycle(m, 3, 1)
			return runAlone(t, cycle, config)[2]
		}
		got, want := run(filter.IEnKS), run(filter.LETKF)
		wantSameMembers(t, name, got.Ensemble.Values, want.Ensemble.Values, 1e-10)
		if len(got.Iterates) != 2 || !slices.Equal(got.Statuses, want.Statuses) ||
			slices.Contains(got.Statuses, obs.Outlier) != (name == "checked") {
			t.Errorf("%s: the iterations are %+v, and the statuses %v", name, got.Iterates, got.Statuses)
		}
	}
}

func TestWithAConfidenceAndALinearModelTheIEnKSIsTheFiniteSizeFilter(t *testing.T) {
	run := func(method filter.Method, confidence float64) [][]float64 {
		config := iterativeConfig(method, 6, 0, math.Inf(1))
		config.Filter.Confidence = confidence
		return runAlone(t, ringCycle(newLinearRing(), 3, 1), config)[2].Ensemble.Values
	}
	got := run(filter.IEnKS, 2)
	wantSameMembers(t, "finite size", got, run(filter.EnKFN, 2), 1e-9)
	if floats.EqualApprox(got[0], run(filter.IEnKS, 0)[0], 1e-4) {
		t.Error("the confidence has no effect")
	}
}

func TestESMDAInflatesOnce(t *testing.T) {
	m := newLinearRing()
	run := func(method filter.Method) [][]float64 {
		config := iterativeConfig(method, 6, 0, math.Inf(1))
		config.Inflation, config.Rotate = Inflation{Prior: 1.2, Factor: 1.1}, true
		return runAlone(t, ringCycle(m, 3, 1), config)[2].Ensemble.Values
	}
	wantSameMembers(t, "inflated", run(filter.ESMDA), run(filter.ETKF), 1e-10)
}

// textbookIteration returns the analysis of a window's start, where observe runs a state to the observations.
// It keeps w and T, as Bocquet and Sakov (2014) do. ES-MDA starts each step from w = 0 and T = I, with α R for R.
func textbookIteration(prior [][]float64, set *obs.Set, observe func([]float64) []float64, method filter.Method, count int,
) [][]float64 {
	n, alpha := len(prior), 1.0
	if method == filter.ESMDA {
		alpha = float64(count)
	}
	identity := mat.NewDiagDense(n, slices.Repeat([]float64{1}, n))
	members, w, inverse := prior, mat.NewVecDense(n, nil), mat.DenseCopyOf(identity)
	for range count {
		if method == filter.ESMDA {
			prior, w, inverse = members, mat.NewVecDense(n, nil), mat.DenseCopyOf(identity)
		}
		var hx [][]float64
		for _, member := range members {
			hx = append(hx, observe(member))
		}
		var st, a, root mat.Dense
		st.Mul(inverse, anomaliesOf(hx))
		d := mat.NewVecDense(len(set.Items), meanOfStates(hx))
		scale := func(i int) float64 { return 1 / (set.Items[i].Error * math.Sqrt(alpha*float64(n-1))) }
		st.Apply(func(_, i int, y float64) float64 { return y * scale(i) }, &st)
		for i, o := range set.Items {
			d.SetVec(i, (o.Value-d.AtVec(i))*scale(i))
		}
		a.Mul(&st, st.T())
		a.Add(&a, identity)
		var gradient, step mat.VecDense
		gradient.MulVec(&st, d)
		gradient.SubVec(&gradient, w)
		_ = step.SolveVec(&a, &gradient)
		w.AddVec(w, &step)
		var power mat.SymDense
		_ = power.PowPSD(mat.NewSymDense(n, a.RawMatrix().Data), 0.5)
		inverse = mat.DenseCopyOf(&power)
		_ = root.Inverse(inverse)

		members = nil
		for m := range n {
			weights := floats.AddTo(make([]float64, n), w.RawVector().Data, root.RawRowView(m))
			members = append(members, floats.AddTo(make([]float64, len(prior[0])), meanOfStates(prior),
				timesVector(anomaliesOf(prior).T(), weights)))
		}
	}
	return members
}

func TestNonlinearIterationsFollowTheTextbook(t *testing.T) {
	const interval, iterations = 6, 3
	m := lorenz.New96(ringSize)
	for _, method := range []filter.Method{filter.IEnKS, filter.ESMDA} {
		cycle := Twin{Model: m, Seed: 1, Count: 4, Interval: interval, Spread: 30}.Cycle()
		cycle.Lag = 2
		steps := runAlone(t, cycle, iterativeConfig(method, 12, iterations, math.Inf(1)))
		observe := func(start []float64) []float64 {
			x := slices.Clone(start)
			_ = m.Advance(x, 2*interval)
			return x
		}
		last := steps[3]
		want := textbookIteration(steps[2].Ensemble.Lagged[0].Values, last.Observations, observe, method, iterations)
		wantSameMembers(t, method, last.Ensemble.Lagged[1].Values, want, 1e-9)
		wantSameMembers(t, method, last.Ensemble.Values[:1], [][]float64{observe(want[0])}, 1e-8)
		once := textbookIteration(steps[2].Ensemble.Lagged[0].Values, last.Observations, observe, method, 1)
		if floats.EqualApprox(once[0], want[0], 1e-3) {
			t.Errorf("%s: the case is too nearly linear to test the iterations", method)
		}
	}
}

func TestIterativeSmoothersHaveTheSameBitsOnAnyRanksThreadsAndPasses(t *testing.T) {
	for _, method := range []filter.Method{filter.IEnKS, filter.ESMDA} {
		for name, change := range map[string]func(*Config){
			"global":       func(c *Config) { c.Localization.Cutoff = math.Inf(1) },
			"local":        func(c *Config) { c.Inflation, c.Rotate = Inflation{Prior: 1.1, Factor: 1.1}, true },
			"interpolated": func(c *Config) { c.WeightSpacing = 3 },
			"checked":      func(c *Config) { c.Checks = obs.Checks{Background: 3, Buddy: 3} },
		} {
			run := func(ranks, threads int, memory int64) (last Step, err error) {
				config := iterativeConfig(method, 5, 3, 6)
				config.Threads, config.Memory, config.Parameters = threads, memory, []Parameter{{Name: "forcing", MinSpread: 0.3}}
				change(&config)
				err = comm.Run(ranks, func(c comm.Comm) error {
					m := lorenz.New96(200)
					cycle := Twin{Model: m, Seed: 1, Count: 3, Interval: 4, Spread: 30, GrossErrors: 0.1, GrossRange: 12}.Cycle()
					cycle.Slots, cycle.Lag = 2, 2
					cycle.Parameters = func(member int) []float64 { return []float64{7 + 0.4*float64(member)} }
					if c.Rank() == 0 {
						cycle.Analysed = func(s Step) error { last = s; return nil }
					}
					_, err := cycle.Run(context.Background(), must(NewAnalyzer[float64](c, m.Grid(), config)))
					return err
				})
				return last, err
			}
			want := must(run(1, 1, 0))
			inPasses, err := run(2, 1, 1)
			for lack, isShort := errors.AsType[*MemoryError](err); isShort; lack, isShort = errors.AsType[*MemoryError](err) {
				inPasses, err = run(2, 1, lack.Needed+3000)
			}
			if err != nil || inPasses.Passes < 2 {
				t.Fatal(method, " ", name, ": no run in passes: ", err)
			}
			for _, got := range []Step{must(run(3, 2, 0)), must(run(7, 1, 0)), inPasses} {
				if got.Digest != want.Digest || got.Iterates[2].Misfit != want.Iterates[2].Misfit {
					t.Errorf("%s, %s: the result depends on the ranks or the passes", method, name)
				}
			}
		}
	}
}
