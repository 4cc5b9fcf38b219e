package assim

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// linear is a Gaussian world of a few values, of which three are observed at each step, two with correlated errors.
type linear struct {
	grid *grid.Grid
	step *mat.Dense
}

const linearSize, linearCycles, linearLag = 5, 6, 2

var (
	linearErrors = mat.NewSymDense(3, []float64{1, 0.4, 0, 0.4, 0.5, 0, 0, 0, 2})
	linearH      = mat.NewDense(3, linearSize, []float64{1, 0, 0, 0, 0, 0.5, 0.5, 0, 0, -1, 0, 0, 0, 2, 0})
)

func newLinear() linear {
	random, step := rand.New(rand.NewPCG(1, 2)), mat.NewDense(linearSize, linearSize, nil)
	step.Apply(func(i, j int, _ float64) float64 {
		return 0.25*random.NormFloat64() + 0.9*kronecker((i+1)%linearSize, j)
	}, step)
	mesh := must(grid.NewCartesian([]float64{0, 1, 2, 3, 4}, nil, [2]float64{}))
	return linear{must(grid.New(grid.Field{Name: "x", Mesh: mesh})), step}
}

func (l linear) Grid() *grid.Grid { return l.grid }

func (l linear) Advance(state []float64, steps float64) error {
	for range int(steps) {
		x := mat.NewVecDense(linearSize, state)
		x.MulVec(l.step, mat.VecDenseCopyOf(x))
	}
	return nil
}

func (linear) Observe(hx, state []float64) error {
	mat.NewVecDense(3, hx).MulVec(linearH, mat.NewVecDense(linearSize, state))
	return nil
}

func observedAt(time float64) []float64 {
	return []float64{math.Sin(time), 2 * math.Cos(time), time / 3}
}

func firstMember(member int) []float64 {
	random, state := rand.New(rand.NewPCG(3, uint64(member))), make([]float64, linearSize)
	for i := range state {
		state[i] = 1 + 1.5*random.NormFloat64()
	}
	return state
}

// A gaussian is a mean and a covariance.
type gaussian struct{ mean, covariance *mat.Dense }

func momentsOf(members [][]float64) gaussian {
	all := mat.NewDense(len(members), linearSize, slices.Concat(members...))
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, all, nil)
	mean := mat.NewDense(linearSize, 1, nil)
	for i := range linearSize {
		mean.Set(i, 0, stat.Mean(mat.Col(nil, i, all), nil))
	}
	return gaussian{mean, mat.DenseCopyOf(&covariance)}
}

func (g gaussian) distance(other gaussian) float64 {
	return max(floats.Distance(g.mean.RawMatrix().Data, other.mean.RawMatrix().Data, math.Inf(1)),
		floats.Distance(g.covariance.RawMatrix().Data, other.covariance.RawMatrix().Data, math.Inf(1)))
}

func times(factors ...mat.Matrix) *mat.Dense {
	var product mat.Dense
	product.Product(factors...)
	return &product
}

func plus(a mat.Matrix, sign float64, b mat.Matrix) *mat.Dense {
	var sum mat.Dense
	sum.Scale(sign, b)
	sum.Add(a, &sum)
	return &sum
}

func inverse(a mat.Matrix) *mat.Dense {
	var b mat.Dense
	_ = b.Inverse(a)
	return &b
}

// kalman filters every step from the first members, with a model error of some variance. It
// returns what the smoother of Rauch, Tung and Striebel makes of each step, and the last χ² and trace(H K).
func (l linear) kalman(members, steps int, modelError float64) (smoothed []gaussian, chiSquare, signal float64) {
	var first [][]float64
	for m := range members {
		first = append(first, firstMember(m))
	}
	forecasts := []gaussian{momentsOf(first)}
	noise := mat.NewDiagDense(linearSize, slices.Repeat([]float64{modelError}, linearSize))
	for step := range steps + 1 {
		f := forecasts[step]
		weights := inverse(plus(times(linearH, f.covariance, linearH.T()), 1, linearErrors))
		gain := times(f.covariance, linearH.T(), weights)
		d := plus(mat.NewDense(3, 1, observedAt(float64(step))), -1, times(linearH, f.mean))
		a := gaussian{plus(f.mean, 1, times(gain, d)), plus(f.covariance, -1, times(gain, linearH, f.covariance))}
		smoothed, chiSquare, signal = append(smoothed, a), times(d.T(), weights, d).At(0, 0), mat.Trace(times(linearH, gain))
		forecasts = append(forecasts, gaussian{times(l.step, a.mean), plus(times(l.step, a.covariance, l.step.T()), 1, noise)})
	}
	for step := steps - 1; step >= 0; step-- {
		a, f, next := smoothed[step], forecasts[step+1], smoothed[step+1]
		back := times(a.covariance, l.step.T(), inverse(f.covariance))
		smoothed[step] = gaussian{
			plus(a.mean, 1, times(back, plus(next.mean, -1, f.mean))),
			plus(a.covariance, 1, times(back, plus(next.covariance, -1, f.covariance), back.T())),
		}
	}
	return smoothed, chiSquare, signal
}

// cycle returns the last analysis and the smoothed ones before it, latest first.
func (l linear) cycle(t *testing.T, config Config, slots int, modelError float64) (moments []gaussian, last *Result) {
	t.Helper()
	config.Localization = grid.Localization{Cutoff: math.Inf(1), Taper: grid.GaspariCohn, Distance: grid.Arc}
	parts := make([]*Ensemble, 2)
	err := comm.Run(len(parts), func(c comm.Comm) (err error) {
		cycle := Cycle{
			Model: l, Count: linearCycles, Interval: float64(slots), Slots: slots, Lag: linearLag,
			Start: func(member int) ([]float64, error) { return firstMember(member), nil },
			Observations: func(_ int, time float64) (*obs.Set, obs.Operator, error) {
				y, set := observedAt(math.Round(time)), new(obs.Set)
				set.AddReport([]obs.Observation{{Value: y[0]}, {Value: y[1]}}, []float64{1, 0.4, 0.4, 0.5})
				set.Items = append(set.Items, obs.Observation{Point: grid.Point{Lon: 3}, Value: y[2], Error: math.Sqrt2})
				return set, l, nil
			},
		}
		if modelError > 0 {
			cycle.ModelNoise = func(state []float64, random *rand.Rand) {
				for i := range state {
					state[i] += math.Sqrt(modelError) * random.NormFloat64()
				}
			}
		}
		if c.Rank() == 0 {
			cycle.Analysed = func(s Step) error { last = s.Result; return nil }
		}
		parts[c.Rank()], err = cycle.Run(context.Background(), must(NewAnalyzer[float64](c, l.grid, config)))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	moments = append(moments, momentsOf(slices.Concat(parts[0].Values, parts[1].Values)))
	for k := range linearLag {
		moments = append(moments, momentsOf(slices.Concat(parts[0].Lagged[k].Values, parts[1].Lagged[k].Values)))
	}
	return moments, last
}

func TestSquareRootFiltersEqualTheKalmanFilterAndSmoother(t *testing.T) {
	const members = 9
	l, worst := newLinear(), 0.0
	for _, method := range []filter.Method{filter.ETKF, filter.LETKF, filter.EnSRF, filter.EAKF} {
		for _, slots := range []int{1, 3} {
			steps := slots * (linearCycles - 1)
			want, chiSquare, signal := l.kalman(members, steps, 0)
			config := Config{Filter: filter.Config{Method: method, Members: members}}
			config.Rotate, config.Shuffle = slots > 1, method == filter.EAKF
			got, last := l.cycle(t, config, slots, 0)
			for lag, moments := range got {
				d := moments.distance(want[steps-lag*slots])
				if worst = max(worst, d); !(d < 1e-9) {
					t.Errorf("%s with %d slots, at a lag of %d: off by %.2g", method, slots, lag, d)
				}
			}
			for _, fit := range last.Fits {
				chiSquare, signal = chiSquare-fit.ChiSquare, signal-fit.Signal
			}
			if slots == 1 && !(math.Abs(chiSquare)+math.Abs(signal) < 1e-9) {
				t.Errorf("%s: χ² is off by %.2g, and the degrees of freedom by %.2g", method, chiSquare, signal)
			}
		}
	}
	t.Logf("largest difference: %.2g", worst)
}

// The error of sampling falls as 1/√N, so by 8 over these sizes.
func TestScienceStochasticFiltersConvergeToTheKalmanFilter(t *testing.T) {
	testenv.Long(t)
	const modelError, seeds = 0.2, 6
	l := newLinear()
	for _, c := range []filter.Config{
		{Method: filter.EnKF}, {Method: filter.EnKF, Groups: 2}, {Method: filter.EnKF, Groups: -1},
		{Method: filter.Batch, Groups: 2},
	} {
		var errors []float64
		for _, members := range []int{10, 80, 640} {
			config := Config{Filter: c, BatchSize: 2}
			if config.Filter.Members = members; c.Groups < 0 {
				config.Filter.Groups = members
			}
			want, _, _ := l.kalman(members, linearCycles-1, modelError)
			mean := 0.0
			for config.Seed = range uint64(seeds) {
				got, _ := l.cycle(t, config, 1, modelError)
				filtered := got[0].distance(want[linearCycles-1])
				smoothed := got[linearLag].distance(want[linearCycles-1-linearLag])
				mean += max(filtered, smoothed) / seeds
			}
			errors = append(errors, mean)
		}
		if t.Logf("%+v: %.3f", c, errors); !(errors[1] < errors[0]/2 && errors[2] < errors[1]/2 && errors[2] < 0.2) {
			t.Fail()
		}
	}
}
