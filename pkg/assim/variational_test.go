package assim

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// denseOperator returns H, column by column.
func (w *world) denseOperator(d *dense) *mat.Dense {
	h := mat.NewDense(len(d.observations), len(d.state), nil)
	unit, hx := make([]float64, len(d.state)), make([]float64, len(w.set.Items))
	for j := range unit {
		unit[j] = 1
		_ = w.operator.Observe(hx, unit)
		for a, o := range d.observations {
			h.Set(a, j, hx[o.number])
		}
		unit[j] = 0
	}
	return h
}

// denseIncrement returns B Hᵀ (H B Hᵀ + R)⁻¹ d, with the P of all members but one, if any is left out.
func (d *dense) denseIncrement(h *mat.Dense, leftOut int, innovation func(o *value) float64) []float64 {
	weight, n := d.Variational.StaticWeight, len(d.state)
	sample := func(v *value) []float64 {
		if leftOut < 0 {
			return v.members
		}
		return slices.Delete(slices.Clone(v.members), leftOut, leftOut+1)
	}
	b := mat.NewDense(n, n, nil)
	for j, y := range d.state {
		for i := 0; i < n && mat.Norm(h.ColView(j), 1) > 0; i++ {
			x := d.state[i]
			b.Set(i, j, weight*staticBetween(x, y, 0))
			taper := gaspariCohn(arc(x.at, y.at) / d.Localization.Cutoff)
			if cutoff := d.Localization.Vertical.Cutoff; cutoff > 0 { // the surface lies at level 0
				taper *= gaspariCohn(math.Abs(orElse(x.level, 0)-orElse(y.level, 0)) / cutoff)
			}
			if weight < 1 && taper > 0 && i != maskedValue {
				b.Set(i, j, b.At(i, j)+(1-weight)*taper*stat.Covariance(sample(x), sample(y), nil))
			}
		}
	}
	var (
		gain, total         mat.Dense
		weights, increments mat.VecDense
		innovations         []float64
	)
	for _, o := range d.observations {
		innovations = append(innovations, innovation(o))
	}
	gain.Mul(b, h.T())
	total.Mul(h, &gain)
	total.Add(&total, d.errors)
	_ = weights.SolveVec(&total, mat.NewVecDense(len(innovations), innovations))
	increments.MulVec(&gain, &weights)
	return increments.RawVector().Data
}

func hybridConfig(members int, weight float64) Config {
	c := configFor(filter.Hybrid, members, 1)
	if c.Variational = (Variational{StaticWeight: weight, Tolerance: 1e-12}); weight > 0 {
		c.Covariance = staticCovariance()
	}
	return c
}

func largestDifference(got, want []float64) (worst float64) {
	for i := range got {
		if i != maskedValue {
			worst = math.Max(worst, math.Abs(got[i]-want[i]))
		}
	}
	return worst
}

func TestTheHybridEqualsTheClosedForm(t *testing.T) {
	const members = 6
	w := newWorld(members)
	for _, weight := range []float64{0, 0.4, 1} {
		for name, change := range map[string]func(*Config){
			"local": func(*Config) {}, "global": func(c *Config) { c.Localization.Cutoff = math.Inf(1) },
			"vertical": func(c *Config) { c.Localization.Vertical = grid.Vertical{Cutoff: 25, Scale: grid.AsGiven} },
		} {
			c := hybridConfig(members, weight)
			change(&c)
			got := must(w.analyze(c, 3, nil))
			d := w.dense(c, got.Statuses)
			h := w.denseOperator(d)
			want := d.denseIncrement(h, -1, func(o *value) float64 { return o.actual - stat.Mean(o.members, nil) })
			worst := largestDifference(got.moments[MomentIncrement], want)
			for a, o := range d.observations {
				worst = math.Max(worst, math.Abs(got.Fits[o.number].Increment-floats.Dot(h.RawRowView(a), want)))
			}
			c.Filter.Method = filter.LETKF
			letkf := must(w.analyze(c, 1, nil))
			worst = math.Max(worst, largestDifference(got.moments[MomentSpread], letkf.moments[MomentSpread]))
			t.Logf("weight %g, %s: %.1e in %d steps", weight, name, worst, len(got.Minimization.Steps))
			if !(worst < 1e-8) || got.Minimization.Failures > 0 {
				t.Fail()
			}
		}
	}
}

func TestEachMemberOfAnEnsembleOfAnalysesEqualsTheClosedForm(t *testing.T) {
	const members, member = 4, 2
	w, threeDVar := newWorld(members), hybridConfig(members, 1)
	threeDVar.Filter.Method, threeDVar.Localization = filter.ThreeDVar, grid.Localization{}
	perturbed := hybridConfig(members, 0.4)
	perturbed.Variational.Perturbed = true
	for _, c := range []Config{threeDVar, perturbed} {
		got := must(w.analyze(c, 2, nil))
		d := w.dense(c, got.Statuses)
		noise := mat.NewVecDense(len(d.observations), nil)
		for a := 0; a < noise.Len() && c.Variational.Perturbed; a++ {
			var draws []float64
			for m := range members {
				draws = append(draws, keyed.New(0, keyed.Perturbation, 0, d.observations[a].number*members+m).NormFloat64())
			}
			noise.SetVec(a, draws[member]-stat.Mean(draws, nil))
		}
		noise.MulVec(d.root(), mat.VecDenseCopyOf(noise))
		want := d.denseIncrement(w.denseOperator(d), member, func(o *value) float64 {
			return o.actual + noise.AtVec(slices.Index(d.observations, o)) - o.members[member]
		})
		floats.Add(want, w.members[member])
		worst := largestDifference(got.members[member], want)
		if t.Logf("%s: %.1e", c.Filter.Method, worst); !(worst < 1e-8) || !math.IsNaN(got.members[member][maskedValue]) {
			t.Fail()
		}
	}
}

func TestVariationalBitsDoNotDependOnHowTheWorkIsShared(t *testing.T) {
	const members = 5
	w := newWorld(members)
	for k, change := range []func(*Config){
		func(c *Config) { c.Checks = obs.Checks{Variational: true, GrossProbability: 0.3, GrossRange: 4} },
		func(c *Config) {
			c.Localization.Vertical, c.Inflation.Prior = grid.Vertical{Cutoff: 25, Scale: grid.AsGiven}, 1.2
		},
		func(c *Config) { c.Variational.Perturbed, c.Localization.Cutoff = true, math.Inf(1) },
	} {
		c := hybridConfig(members, 0.4)
		c.Variational.Tolerance = 1e-3
		change(&c)
		want := must(w.analyze(c, 1, nil))
		for _, ranks := range []int{2, 7, 40} {
			if c.Threads, c.Memory = 1+ranks%2, 0; ranks == 2 {
				c.Memory = leastMemory(w, c, ranks, nil) + 20_000
			}
			got := must(w.analyze(c, ranks, nil))
			if !sameBits(got.members, want.members) || !slices.Equal(got.Statuses, want.Statuses) ||
				fmt.Sprint(got.Fits, got.Minimization) != fmt.Sprint(want.Fits, want.Minimization) ||
				ranks == 2 && got.Passes < 2 {
				t.Errorf("case %d on %d ranks, in %d passes", k, ranks, got.Passes)
			}
		}
	}
}

func leastMemory(w *world, c Config, ranks int, change func(int, *Task[float64])) int64 {
	for c.Memory = 1; ; {
		_, err := w.analyze(c, ranks, change)
		short, is := errors.AsType[*MemoryError](err)
		if !is {
			return c.Memory
		}
		c.Memory = short.Needed
	}
}

// lineWorld has u and v on a line, with anomalies that are the same all along it.
func lineWorld(u, v float64, items ...obs.Observation) (*world, Config) {
	const members, points = 20, 8
	mesh := must(grid.NewCartesian(floats.Span(make([]float64, points), 0, points-1), nil, [2]float64{}))
	g := must(grid.New(grid.Field{Name: "u", Mesh: mesh}, grid.Field{Name: "v", Mesh: mesh}))
	w, random := &world{grid: g, set: &obs.Set{Items: items}}, rand.New(rand.NewPCG(1, 1))
	uniform := func(x float64) []float64 { return slices.Repeat([]float64{x}, points) }
	for range members / 2 {
		a, b := random.NormFloat64(), random.NormFloat64()
		for _, sign := range []float64{1, -1} {
			w.members = append(w.members, slices.Concat(uniform(u+2*sign*a), uniform(v+sign*(a+b))))
		}
	}
	c := configFor(filter.Hybrid, members, 1)
	c.Localization.Cutoff = 40
	c.Variational = Variational{StaticWeight: 0.4, Derived: []obs.Derived{obs.Speed("speed", "u", "v")}}
	c.Covariance = &covariance.Separable{
		Correlation: covariance.Gaussian.Of(10), Vertical: map[string][]float64{"u": {4}, "v": {1}},
	}
	w.operator = must(obs.Interpolate(w.grid, w.set, c.Variational.Derived...))
	return w, c
}

func TestAPreciseSpeedPutsTheWindOnItsCircle(t *testing.T) {
	for _, wind := range [][3]float64{{2, 4, 3}, {1, -0.5, 9}, {12, 9, 2}} {
		speed := obs.Observation{Point: grid.Point{Lon: 3}, Variable: "speed", Value: wind[2], Error: 2e-3}
		w, c := lineWorld(wind[0], wind[1], speed)
		for _, c.Variational.Perturbed = range []bool{false, true} {
			got := must(w.analyze(c, 2, nil))
			states, worst := got.moments[MomentMean:MomentMean+1], 0.0
			if c.Variational.Perturbed {
				states = got.members
			}
			for _, x := range states {
				worst = math.Max(worst, math.Abs(math.Hypot(x[3], x[8+3])/wind[2]-1))
			}
			steps := got.Minimization.Steps
			t.Logf("%v: %.1e off after %d loops", wind, worst, steps[len(steps)-1].OuterLoop)
			if !(worst < 0.01) || got.Minimization.Failures > 0 {
				t.Errorf("%d failures", got.Minimization.Failures)
			}
		}
	}
}

func TestTheVariationalCheckKeepsAnOutlierOnlyIfNeighboursSupportIt(t *testing.T) {
	at := func(x, value float64) obs.Observation {
		return obs.Observation{Point: grid.Point{Lon: x}, Variable: "u", Value: value, Error: 1}
	}
	for name, test := range map[string]struct {
		items []obs.Observation
		want  obs.Status
		u     float64
	}{
		"alone":        {[]obs.Observation{at(3, 10)}, obs.Gross, 0},
		"contradicted": {[]obs.Observation{at(3, 10), at(2, 0.3), at(4, -0.3)}, obs.Gross, 0},
		"supported":    {[]obs.Observation{at(3, 10), at(2, 10.3), at(4, 9.5), at(1, 9.8), at(5, 10.2)}, obs.Used, 9.5},
	} {
		w, c := lineWorld(0, 0, test.items...)
		c.Checks = obs.Checks{Variational: true, GrossProbability: 0.03, GrossRange: 12}
		got := must(w.analyze(c, 1, nil))
		if got.Statuses[0] != test.want || slices.Contains(got.Statuses[1:], obs.Gross) ||
			math.Abs(got.moments[MomentMean][3]-test.u) > 0.3 || got.Minimization.Failures > 0 {
			t.Errorf("%s: %v, and u = %.2f", name, got.Statuses, got.moments[MomentMean][3])
		}
	}
}

// later observes a state that has since doubled.
type later struct{ obs.Operator }

func (l later) Observe(hx, state []float64) error {
	return l.Operator.Observe(hx, floats.ScaleTo(make([]float64, len(state)), 2, state))
}

func TestTheHybridReachesOtherTimesThroughTheEnsemble(t *testing.T) {
	w, c := lineWorld(1, 0, obs.Observation{Point: grid.Point{Lon: 3}, Variable: "u", Value: 5, Error: 1})
	w.operator = later{w.operator}
	got := must(w.analyze(c, 2, nil))
	var u []float64
	for _, member := range w.members {
		u = append(u, member[3])
	}
	// The static part stays as it is through the window.
	p := stat.Variance(u, nil)
	if want := (0.6*2*p + 0.4*4) / (0.6*4*p + 0.4*4 + 1) * (5 - 2); math.Abs(got.moments[MomentIncrement][3]-want) > 1e-8 {
		t.Errorf("an increment of %g, want %g", got.moments[MomentIncrement][3], want)
	}
}

func TestAMinimizationThatIsCutShortSaysSo(t *testing.T) {
	c := hybridConfig(4, 0.4)
	c.Variational.Iterations = 3
	if m := must(newWorld(4).analyze(c, 1, nil)).Minimization; m.Failures != 1 || len(m.Steps) != 4 {
		t.Errorf("%+v", m)
	}
}

func TestTheBlendOfOIFollowsItsEquations(t *testing.T) {
	for _, count := range []int{3, 16} { // so that α is 1, and less
		for _, size := range []float64{0.1, 5} { // and β is 0, and more
			var items []obs.Observation
			for k := range count {
				at := grid.Point{Lon: float64(k % 8)}
				items = append(items, obs.Observation{Point: at, Variable: "u", Value: size * float64(1+k%3), Error: 1.5})
			}
			w, c := lineWorld(0, 0, items...)
			c.Filter.Method, c.Blend, c.Localization.Taper = filter.OI, true, grid.NoTaper
			var u []float64
			for _, member := range w.members {
				u = append(u, member[0])
			}
			alpha, sampled, squares := min(20/float64(2*count), 1), stat.Variance(u, nil), 0.0
			for _, o := range items {
				squares += o.Value * o.Value / float64(count)
			}
			beta := max((squares-1.5*1.5-alpha*sampled-(1-alpha)*4)/4, 0)
			between := func(x, y float64) float64 { return alpha*sampled + (1-alpha+beta)*4*math.Exp(-(x-y)*(x-y)/200) }
			want := gainTimes(count, func(a, b int) float64 {
				return between(items[a].Lon, items[b].Lon) + 1.5*1.5*kronecker(a, b)
			}, func(a int) float64 { return items[a].Value })(func(a int) float64 { return between(items[a].Lon, 7) })
			got := must(w.analyze(c, 2, nil)).moments[MomentIncrement][7]
			if math.Abs(got-want) > 1e-10 || (beta > 0) != (size > 1) {
				t.Errorf("α = %g, β = %g: %g, want %g", alpha, beta, got, want)
			}
		}
	}
}

func TestCorrelatedPerturbationsDoNotAverageOut(t *testing.T) {
	var items []obs.Observation
	for x := range 8 {
		items = append(items, obs.Observation{Point: grid.Point{Lon: float64(x)}, Variable: "u", Error: 1})
	}
	for _, method := range []filter.Method{filter.EnKF, filter.Hybrid} {
		w, c := lineWorld(0, 0, items...)
		c.Filter.Method, c.Variational.Perturbed = method, true
		independent := must(w.analyze(c, 2, nil)).moments[MomentSpread][3]
		c.Classes = []Class{{Errors: covariance.Gaussian.Of(100)}}
		one, three := must(w.analyze(c, 1, nil)), must(w.analyze(c, 3, nil))
		if correlated := one.moments[MomentSpread][3]; independent > 0.6 || correlated < 0.7 || one.Digest != three.Digest {
			t.Errorf("%s: spreads of %.2f and %.2f, for about 1/√8 and 1", method, independent, correlated)
		}
	}
}

func orElse(x, fallback float64) float64 {
	if math.IsNaN(x) {
		return fallback
	}
	return x
}
