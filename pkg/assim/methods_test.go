package assim

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// The tests named TestEveryMethod… run on each method in the table of package filter, and expect what its traits
// declare. A new method needs no edit here. TestPinnedDigests then pins its results.

const suiteMembers = 8

// usualConfig returns a configuration that a method's traits allow.
func usualConfig(method filter.Method, members int) Config {
	c, traits := configFor(method, members, 1), method.Traits()
	if !traits.Localizes {
		c.Localization = grid.Localization{}
	}
	if traits.Static {
		c.Covariance = staticCovariance()
		c.Variational = Variational{StaticWeight: 0.5, Tolerance: 1e-12}
	}
	return c
}

func eachMethod(t *testing.T, check func(t *testing.T, w *world, c Config, traits filter.Traits)) {
	for _, method := range filter.Methods() {
		t.Run(string(method), func(t *testing.T) {
			t.Parallel()
			check(t, newWorld(suiteMembers), usualConfig(method, suiteMembers), method.Traits())
		})
	}
}

func TestEveryMethodAcceptsWhatItDeclares(t *testing.T) {
	eachMethod(t, func(t *testing.T, w *world, usual Config, traits filter.Traits) {
		if traits.Summary == "" || traits.Scheme == "" || !traits.Ensemble && !traits.Static && !traits.Sampled {
			t.Errorf("the traits need a summary, a scheme, and a covariance to weigh by: %+v", traits)
		}
		estimates := traits.Ensemble && !traits.Adjoint
		for name, option := range map[string]struct {
			change     func(*Config)
			isAccepted bool
		}{
			"its usual settings": {func(*Config) {}, true},
			"a cutoff":           {func(c *Config) { c.Localization = configFor("", 0, 0).Localization }, traits.Localizes},
			"groups":             {func(c *Config) { c.Filter.Groups = 2 }, traits.Groups > 0},
			"no B":               {func(c *Config) { c.Covariance = nil }, !traits.Static},
			"parameters":         {func(c *Config) { c.Parameters = []Parameter{{Name: "p"}} }, estimates},
			"too few members":    {func(c *Config) { c.Filter.Members = traits.FewestMembers - 1 }, false},
		} {
			c := usual
			option.change(&c)
			if err := w.refuses(c); (err == nil) != option.isAccepted {
				t.Errorf("with %s: got %v, but the traits say that it is accepted: %t", name, err, option.isAccepted)
			}
		}
	})
}

func TestEveryMethodKeepsTheMembersWithoutObservations(t *testing.T) {
	eachMethod(t, func(t *testing.T, w *world, c Config, _ filter.Traits) {
		w.set = new(obs.Set)
		if got := must(w.analyze(c, 2, nil)); !sameBits(got.members, w.members) {
			t.Error("the members have changed")
		}
	})
}

func TestEveryMethodMovesTheMeanTowardsAnObservation(t *testing.T) {
	eachMethod(t, func(t *testing.T, w *world, c Config, traits filter.Traits) {
		const point, antipode = 5*24 + 3, 6*24 + 15
		mesh, prior := w.grid.Fields()[0].Mesh, stat.Mean(across(w.members[:c.Filter.Members], point), nil)
		w.set = &obs.Set{Items: []obs.Observation{{Point: mesh.At(point), Variable: "t", Value: prior + 4, Error: 1}}}
		w.operator = must(obs.Interpolate(w.grid, w.set))
		got := must(w.analyze(c, 2, nil))

		increment := got.moments[MomentIncrement][point]
		if moves := 0 < increment && increment < 4; moves == traits.Passive || math.Abs(got.Fits[0].Increment-increment) > 1e-9 {
			t.Errorf("an innovation of 4 gives an increment of %v, and the fit says %v", increment, got.Fits[0].Increment)
		}
		isUntouched := slices.Equal(across(got.members, antipode), across(w.members, antipode))
		if traits.Localizes && !traits.Static && !isUntouched {
			t.Error("a value beyond the cutoff has changed")
		}
		if !floats.Same(across(got.members, maskedValue), across(w.members, maskedValue)) {
			t.Error("the masked value has changed")
		}
	})
}

func TestAPassiveMethodOnlyScores(t *testing.T) {
	w, c := newWorld(suiteMembers), usualConfig(filter.None, suiteMembers)
	c.Inflation = Inflation{Prior: 1.5, Factor: 2}
	c.Rotate = true
	c.Bounds = map[string]Bounds{"t": {Min: 0, Max: 0}}
	got, want := must(w.analyze(c, 3, nil)), must(w.analyze(usualConfig(filter.ETKF, suiteMembers), 1, nil))
	if !sameBits(got.members, w.members) || slices.Contains(got.Statuses, obs.Used) {
		t.Error("the members have changed, or an observation was used")
	}
	for i, fit := range got.Fits {
		if other := want.Fits[i]; !floats.Same([]float64{fit.Mean, fit.Spread}, []float64{other.Mean, other.Spread}) {
			t.Fatalf("observation %d has the fit %v, but %v with a filter", i, fit, other)
		}
	}
}

// A static covariance has dense tests of its own.
func TestEveryMethodWithAKalmanGainEqualsTheKalmanFilter(t *testing.T) {
	eachMethod(t, func(t *testing.T, w *world, c Config, traits filter.Traits) {
		if !traits.KalmanGain || traits.Static || traits.Sampled {
			t.Skip("it does not declare the Kalman gain of the ensemble's covariance")
		}
		c.Localization.Cutoff = math.Inf(1)
		got, hx := must(w.analyze(c, 3, nil)), w.observeMembers()
		for k := 0; k < maskedValue; k += 61 {
			mean, _ := w.kalman(c, got.Statuses, hx, w.grid.Fields()[0], k, across(w.members, k))
			if !(math.Abs(got.moments[MomentMean][k]-mean) < 1e-10) {
				t.Fatalf("value %d has the mean %v, want %v", k, got.moments[MomentMean][k], mean)
			}
		}
	})
}

// Without a cutoff, a Linear method takes a short cut.
func TestEveryMethodIsLinearIfItSaysSo(t *testing.T) {
	eachMethod(t, func(t *testing.T, w *world, c Config, traits filter.Traits) {
		if !traits.Linear || !traits.Localizes {
			t.Skip("it does not declare Linear and Localizes")
		}
		c.Localization = grid.Localization{Cutoff: 1e8, Taper: grid.NoTaper, Distance: grid.Arc}
		want := must(w.analyze(c, 1, nil))
		c.Localization.Cutoff = math.Inf(1)
		got := must(w.analyze(c, 1, nil))
		if !floats.EqualApprox(got.members[0][:maskedValue], want.members[0][:maskedValue], 1e-9) {
			t.Error("one transform for all columns differs from updating each, so the method must not declare Linear")
		}
	})
}

func TestEveryMethodCanBePlanned(t *testing.T) {
	eachMethod(t, func(t *testing.T, w *world, c Config, _ filter.Traits) {
		p, err := Predict(w.grid, c, 3, Task[float64]{Observations: w.set})
		if err != nil {
			t.Fatal(err)
		}
		memory, stateBytes := int64(0), int64(8*suiteMembers*w.grid.Len())
		for _, rank := range p.Ranks {
			memory += rank.Memory
		}
		moved := stateBytes * int64(c.Filter.States()+c.Filter.Members) / (2 * suiteMembers) // a static ensemble goes one way
		if memory < stateBytes || p.BytesSent < moved || !(c.Filter.Cost(100, 8) > c.Filter.Cost(0, 8)) {
			t.Errorf("members of %d bytes take %d, and send %d", stateBytes, memory, p.BytesSent)
		}
	})
}
