package assim

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/rankhistogram"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// shareWorld has shares between 0 and 1 on a line, of which many lie on a bound. It observes more of them than a band holds.
func shareWorld(members int) *world {
	const points = 40
	random := rand.New(rand.NewPCG(1, 2))
	mesh := must(grid.NewCartesian(floats.Span(make([]float64, points), 0, points-1), nil, [2]float64{}))
	w := &world{grid: must(grid.New(grid.Field{Name: "ice", Mesh: mesh})), set: new(obs.Set)}
	for range members {
		state, wave := make([]float64, points), 7*random.Float64()
		for i := range state {
			state[i] = min(max(0.4+0.6*math.Sin(wave+float64(i)/6)+0.2*random.NormFloat64(), 0), 1)
		}
		w.members = append(w.members, state)
	}
	for _, point := range random.Perm(points)[:25] {
		o := obs.Observation{Point: mesh.At(point), Variable: "ice", Value: random.Float64(), Error: 0.5}
		w.set.Items = append(w.set.Items, o)
	}
	w.operator = must(obs.Interpolate(w.grid, w.set))
	return w
}

// The reference takes one observation after another, each of which is of a value of the state.
func TestTheRankHistogramFilterRegressesInflatedProbits(t *testing.T) {
	const members, cutoff, inflation = 12, 30.0, 1.1
	w, config := shareWorld(members), configFor(filter.RHF, members, 1)
	config.Localization.Cutoff = cutoff
	config.Inflation.Prior = inflation
	config.Bounds = map[string]Bounds{"ice": {Min: 0, Max: 1}}

	scale := rankhistogram.NewScale(members)
	priors, probits := make([]rankhistogram.Distribution, w.grid.Len()), make([][]float64, w.grid.Len())
	mapEach := func(f func(float64) float64, values []float64) (mapped []float64) {
		for _, x := range values {
			mapped = append(mapped, f(x))
		}
		return mapped
	}
	for i := range priors {
		priors[i].Fit(scale, across(w.members, i), rankhistogram.Bounds{Min: 0, Max: 1})
		probits[i] = mapEach(priors[i].Probit, across(w.members, i))
		mean := stat.Mean(probits[i], nil)
		probits[i] = mapEach(func(u float64) float64 { return mean + inflation*(u-mean) }, probits[i])
	}
	for _, o := range w.set.Items {
		var current rankhistogram.Distribution
		hx, increments := mapEach(priors[int(o.Lon)].Value, probits[int(o.Lon)]), make([]float64, members)
		floats.Scale(1/o.Error, hx)
		current.Fit(scale, hx, rankhistogram.Bounds{Min: 0, Max: 1 / o.Error})
		current.Assimilate(increments, hx, o.Value/o.Error)
		u := mapEach(current.Probit, hx)
		for i := range probits {
			taper := gaspariCohn(math.Abs(float64(i)-o.Lon) / cutoff)
			floats.AddScaled(probits[i], taper*stat.Covariance(probits[i], u, nil)/stat.Variance(u, nil), increments)
		}
	}

	got := must(w.analyze(config, 3, nil))
	for i := range priors {
		if want := mapEach(priors[i].Value, probits[i]); !floats.EqualApprox(across(got.members, i), want, 1e-9) {
			t.Fatalf("value %d is %v, want %v", i, across(got.members, i), want)
		}
	}
}

func TestTheRankHistogramFilterRegressesLinearlyWithoutBounds(t *testing.T) {
	const members, cutoff, inflation = 12, 30.0, 1.1
	w, config := shareWorld(members), configFor(filter.RHF, members, 1)
	config.Localization.Cutoff = cutoff
	config.Inflation.Prior = inflation
	random := rand.New(rand.NewPCG(3, 4))
	want := make([][]float64, w.grid.Len())
	for i := range want {
		for _, member := range w.members {
			member[i] += 0.1 * random.NormFloat64() // since rounding may part tied members
		}
		want[i] = across(w.members, i)
		mean := stat.Mean(want[i], nil)
		floats.Scale(inflation, want[i])
		floats.AddConst((1-inflation)*mean, want[i])
	}
	for _, o := range w.set.Items {
		var prior rankhistogram.Distribution
		hx, increments := floats.ScaleTo(make([]float64, members), 1/o.Error, want[int(o.Lon)]), make([]float64, members)
		prior.Fit(rankhistogram.NewScale(members), hx, rankhistogram.Unbounded())
		prior.Assimilate(increments, hx, o.Value/o.Error)
		for m, h := range hx {
			increments[m] = prior.Value(prior.Probit(h)+increments[m]) - h
		}
		for i := range want {
			taper := gaspariCohn(math.Abs(float64(i)-o.Lon) / cutoff)
			floats.AddScaled(want[i], taper*stat.Covariance(want[i], hx, nil)/stat.Variance(hx, nil), increments)
		}
	}

	got := must(w.analyze(config, 3, nil))
	for i := range want {
		if !floats.EqualApprox(across(got.members, i), want[i], 1e-9) {
			t.Fatalf("value %d is %v, want %v", i, across(got.members, i), want[i])
		}
	}
}

func TestTheRankHistogramFilterKeepsItsBoundsWithoutClipping(t *testing.T) {
	const members = 12
	w := shareWorld(members)
	for _, method := range []filter.Method{filter.RHF, filter.EAKF} {
		config := configFor(method, members, 1)
		config.Localization.Cutoff, config.WeightSpacing = 30, 3
		config.Inflation = Inflation{Prior: 1.3, ToPriorSpread: 0.9, ToPriorPerturbations: 0.2, Factor: 1.5}
		config.Bounds = map[string]Bounds{"ice": {Min: 0, Max: 1}}
		smoothed := cloneAll(w.members)
		got := must(w.analyze(config, 2, func(_ int, task *Task[float64]) {
			task.Lagged = []Lagged[float64]{{&States{Values: w.members}, &States{Values: smoothed}, task.Truth}}
		}))
		if isClipped := got.Clipped > 0; isClipped == (method == filter.RHF) || sameBits(smoothed, w.members) {
			t.Errorf("%s has clipped %d values, or has not smoothed", method, got.Clipped)
		}
	}
}
