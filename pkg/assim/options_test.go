package assim

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func across(states [][]float64, i int) (x []float64) {
	for _, s := range states {
		x = append(x, s[i])
	}
	return x
}

func everyInflation(additive covariance.Noise) Inflation {
	return Inflation{Prior: 1.1, ToPriorPerturbations: 0.2, ToPriorSpread: 0.3, Factor: 1.05, Additive: additive}
}

func globalConfig(members int) Config {
	return Config{Filter: filter.Config{Method: filter.ETKF, Members: members}}
}

// crowd adds observations, so that the ETKF has several blocks, and the buddy check several rounds.
func (w *world) crowd() {
	random := rand.New(rand.NewPCG(8, 9))
	for range 700 {
		at := grid.Point{Lon: 360 * random.Float64(), Lat: 160*random.Float64() - 80}
		w.set.Items = append(w.set.Items, obs.Observation{Point: at, Variable: "h", Value: 3 * random.NormFloat64(), Error: 1})
	}
	w.operator = must(obs.Interpolate(w.grid, w.set))
}

func TestEveryOptionHasTheSameBitsOnAnyRanks(t *testing.T) {
	const members = 6
	noise := must(staticCovariance().Noise(newWorld(2).grid, 2))
	for k, config := range append(localizedConfigs(members), globalConfig(members), configFor(filter.LETKF, members, 1)) {
		w := newWorld(members)
		if w.crowd(); k%2 == 1 && config.Filter.Method != filter.ETKF {
			config = w.split(config)
		}
		config.Rotate = true
		config.Checks = obs.Checks{
			Background: 4.5, Bayesian: obs.FromEnsemble, GrossProbability: 0.01, GrossRange: 12, Buddy: 2.5,
		}
		config.Inflation = everyInflation(noise.Times(0.1))
		isOI := config.Filter.Method == filter.OI
		if isOI {
			config.Checks.Bayesian = obs.FromVariance
		} else {
			config.Inflation.Adaptive, config.Parameters = 0.2, []Parameter{{Name: "p"}}
		}
		options := func(ranks int, others [][]float64) func(int, *Task[float64]) {
			return func(rank int, task *Task[float64]) {
				task.ModelNoise = noise.Times(0.1)
				task.Centre = &States{Values: w.members[2:]}
				task.NextFactors = &States{Values: others[members:]}
				for m, end := decomp.Even(members, ranks).Range(rank); m < end && !isOI; m++ {
					task.Parameters = append(task.Parameters, w.members[m][:1])
				}
				if !isOI {
					task.Lagged = []Lagged[float64]{{&States{Values: w.members}, &States{Values: others}, task.Truth}}
				}
			}
		}
		run := func(ranks int) (outcome, [][]float64) {
			others := cloneAll(append(slices.Clone(w.members), make([]float64, w.grid.Len())))
			return must(w.analyze(config, ranks, options(ranks, others))), others
		}
		want, wantOthers := run(1)
		for _, status := range []obs.Status{obs.Outlier, obs.Gross, obs.Unsupported} {
			if !slices.Contains(want.Statuses, status) {
				t.Errorf("no observation is %s", status)
			}
		}
		for _, c := range []struct{ ranks, threads, spare int }{{2, 2, 0}, {7, 1, 0}, {3, 1, 40000}} {
			if config.Threads, config.Memory, config.MessageLimit = c.threads, 0, 3000; c.spare > 0 {
				config.Memory = leastMemory(w, config, c.ranks, options(c.ranks, cloneAll(wantOthers))) + int64(c.spare)
			}
			got, others := run(c.ranks)
			sameFits := slices.EqualFunc(got.Fits, want.Fits, func(a, b Fit) bool {
				return floats.Same([]float64{a.Increment, a.Signal, a.ChiSquare}, []float64{b.Increment, b.Signal, b.ChiSquare})
			})
			sameStates := got.Digest == want.Digest && sameBits(others, wantOthers) && got.Inflation == want.Inflation
			sameScores := slices.Equal(got.Ranks, want.Ranks) && got.Forecast.CRPS() == want.Forecast.CRPS() &&
				slices.Equal(got.Smoothed, want.Smoothed)
			if !sameStates || !sameScores || !sameFits || !slices.Equal(got.Statuses, want.Statuses) ||
				got.Rounds != want.Rounds || (got.Passes > 1) != (c.spare > 0) {
				t.Errorf("%+v: %+v differs from one rank (%d passes)", config.Filter, c, got.Passes)
			}
		}
	}
}

func TestSerialAndGlobalFiltersAgreeWithoutLocalization(t *testing.T) {
	const members = 8
	w := newWorld(members)
	w.crowd()
	w.split(Config{})
	classes := []Class{{}, {Updates: []string{"t", "u", "h"}}}
	config := globalConfig(members)
	config.Classes = classes
	want := must(w.analyze(config, 3, nil))
	for _, method := range []filter.Method{filter.LETKF, filter.EnSRF, filter.EAKF} {
		config = configFor(method, members, 1)
		config.Localization.Cutoff, config.Classes = math.Inf(1), classes
		got := must(w.analyze(config, 2, nil))
		for i := range w.grid.Len() {
			x, y, other := across(got.members, i), across(want.members, i), (i+37)%maskedValue
			a := []float64{stat.Mean(x, nil), stat.Variance(x, nil), stat.Covariance(x, across(got.members, other), nil)}
			b := []float64{stat.Mean(y, nil), stat.Variance(y, nil), stat.Covariance(y, across(want.members, other), nil)}
			if i != maskedValue && !floats.EqualApprox(a, b, 1e-11) {
				t.Fatalf("%s, value %d: got %v, want %v", method, i, a, b)
			}
		}
	}
}

func TestTheETKFHeedsWhatEachClassMayUpdate(t *testing.T) {
	w, global, wide := newWorld(7), globalConfig(7), configFor(filter.LETKF, 7, 1)
	w.split(Config{})
	global.Classes = []Class{{Updates: []string{"u", "h"}}, {Updates: []string{"t", "h"}}}
	wide.Classes, wide.Localization.Cutoff, wide.Localization.Taper = global.Classes, 1e8, grid.NoTaper
	want := must(w.analyze(wide, 1, nil))
	for m, got := range must(w.analyze(global, 2, nil)).members {
		if got[maskedValue], want.members[m][maskedValue] = 0, 0; !floats.EqualApprox(got, want.members[m], 1e-11) {
			t.Errorf("member %d differs from the LETKF's with every observation in reach", m)
		}
	}
}

func TestAugmentedRowsDoNotChangeTheAnalysis(t *testing.T) {
	for _, config := range append(localizedConfigs(20), globalConfig(20), configFor(filter.LETKF, 20, 1)) {
		if config.Filter.Method == filter.OI {
			continue
		}
		w := newWorld(20)
		want, smoothed := must(w.analyze(config, 1, nil)), cloneAll(w.members)
		for range 30 {
			passive := obs.Observation{Point: grid.Point{Lon: 30, Lat: 20}, Variable: "h", Error: 1, Status: obs.Passive}
			w.set.Items = append(w.set.Items, passive)
		}
		w.operator = must(obs.Interpolate(w.grid, w.set))
		got := must(w.analyze(config, 1, func(_ int, task *Task[float64]) {
			task.Lagged = slices.Repeat([]Lagged[float64]{{&States{Values: w.members}, &States{Values: smoothed}, task.Truth}}, 9)
		}))
		if got.Digest != want.Digest || !sameBits(smoothed, want.members) {
			t.Errorf("%+v: the augmented rows have changed the bits, or have others", config.Filter)
		}
	}
}

// Where observations lie on grid points, a fit measures what H would find in the analysis.
func TestFitsHaveTheIncrementOfTheAnalysis(t *testing.T) {
	for _, config := range append(localizedConfigs(6), configFor(filter.LETKF, 6, 1)) {
		w := newWorld(6)
		got, hx := must(w.analyze(config, 2, nil)), make([]float64, len(w.set.Items))
		_ = w.operator.Observe(hx, got.moments[0])
		for i, fit := range got.Fits[:40] {
			isOnAPoint := got.Statuses[i] <= obs.Passive && w.set.Items[i].Variable != "u"
			if isOnAPoint && !(math.Abs(fit.Mean+fit.Increment-hx[i]) < 1e-10) {
				t.Errorf("%+v, observation %d: %+v, but H of the analysis is %v", config.Filter, i, fit, hx[i])
			}
		}
	}
}

func TestInflationFollowsItsFormulas(t *testing.T) {
	const members = 10
	w, base := newWorld(members), configFor(filter.LETKF, members, 1)
	plain := must(w.analyze(base, 1, nil)).members
	for name, c := range map[string]struct {
		inflation Inflation
		want      func(before, after, spreadBefore, spreadAfter float64) float64
	}{
		"factor": {Inflation{Factor: 1.3}, func(_, z, _, _ float64) float64 { return 1.3 * z }},
		"rtpp":   {Inflation{ToPriorPerturbations: 0.4}, func(prior, z, _, _ float64) float64 { return 0.6*z + 0.4*prior }},
		"rtps": {Inflation{ToPriorSpread: 0.4}, func(_, z, before, after float64) float64 {
			return z * (0.6*after + 0.4*before) / after
		}},
	} {
		base.Inflation = c.inflation
		got := must(w.analyze(base, 1, nil)).members
		for i := range maskedValue {
			priorMean, priorSpread := stat.MeanStdDev(across(w.members, i), nil)
			mean, spread := stat.MeanStdDev(across(plain, i), nil)
			want := mean + c.want(w.members[3][i]-priorMean, plain[3][i]-mean, priorSpread, spread)
			if math.Abs(got[3][i]-want) > 1e-12 {
				t.Fatalf("%s, value %d: got %v, want %v", name, i, got[3][i], want)
			}
		}
	}

	// Inflating before the analysis is analysing a wider ensemble.
	base.Inflation = Inflation{Prior: 1.5}
	got := must(w.analyze(base, 1, nil)).members
	for i := range w.grid.Len() {
		mean := stat.Mean(across(w.members, i), nil)
		for _, member := range w.members {
			member[i] = mean + 1.5*(member[i]-mean)
		}
	}
	base.Inflation = Inflation{}
	if want := must(w.analyze(base, 1, nil)).members; !floats.EqualApprox(got[0][:maskedValue], want[0][:maskedValue], 1e-12) {
		t.Error("the prior factor differs from a wider prior")
	}
}

func TestRotationAndAdditiveNoiseKeepTheMean(t *testing.T) {
	const members = 200
	w, config := newWorld(members), configFor(filter.EnKF, members, 2)
	want := must(w.analyze(config, 1, nil))
	config.Rotate = true
	rotated := must(w.analyze(config, 1, nil))
	config.Rotate, config.Inflation.Additive = false, must(staticCovariance().Noise(w.grid, 1)).Times(0.5)
	noisy, added := must(w.analyze(config, 1, nil)), 0.0
	for i := range maskedValue {
		ofFirstGroup := func(o outcome) []float64 {
			group := o.members[:members/2]
			return []float64{stat.Mean(across(group, i), nil), stat.Covariance(across(group, i), across(group, 7), nil)}
		}
		got := append(ofFirstGroup(rotated), noisy.moments[0][i])
		isKept := floats.EqualApprox(got, append(ofFirstGroup(want), want.moments[0][i]), 1e-12)
		if !isKept || rotated.members[0][i] == want.members[0][i] {
			t.Fatalf("value %d: a group's moments have changed, or its members have not", i)
		}
		change := across(noisy.members, i)
		floats.Sub(change, across(want.members, i))
		added += stat.Variance(change, nil) / maskedValue
	}
	if math.Abs(added/(0.5*0.5*2)-1) > 0.05 {
		t.Errorf("the noise has a variance of %v", added)
	}
}

func TestSortedObservationsMakeALongChain(t *testing.T) {
	w, config := newWorld(4), configFor(filter.EnSRF, 4, 1)
	config.Localization.Cutoff, w.set = 300e3, new(obs.Set)
	for k := range 1000 {
		w.set.Items = append(w.set.Items, obs.Observation{Point: grid.Point{Lon: 0.3 * float64(k)}, Variable: "h", Error: 1})
	}
	w.operator = must(obs.Interpolate(w.grid, w.set))
	sorted := must(w.analyze(config, 3, nil))
	config.Shuffle = true
	shuffled := must(w.analyze(config, 3, nil))
	if sorted.Rounds != 1000 || !sorted.Chained || shuffled.Rounds > 50 || shuffled.Chained {
		t.Errorf("%d rounds in order, and %d shuffled", sorted.Rounds, shuffled.Rounds)
	}
}
