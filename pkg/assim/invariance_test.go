package assim

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// drawCase returns a world, and a method with inflation and a check.
func drawCase(t *rapid.T, method filter.Method) (*world, Config) {
	members := rapid.IntRange(4, 12).Draw(t, "members")
	c, traits := usualConfig(method, members), method.Traits()
	c.Inflation.Factor = rapid.Float64Range(1, 1.2).Draw(t, "inflation")
	c.Checks.Background = 2
	if traits.Localizes {
		c.Localization.Cutoff = rapid.Float64Range(1000e3, 3000e3).Draw(t, "cutoff")
	}
	if traits.Static && traits.Ensemble {
		c.Variational.StaticWeight = rapid.Float64Range(0.1, 0.9).Draw(t, "weight")
	}
	return newWorld(members), c
}

func forAnyMethod(t *testing.T, property func(*rapid.T, filter.Method)) {
	rapid.Check(t, func(t *rapid.T) { property(t, rapid.SampledFrom(filter.Methods()).Draw(t, "method")) })
}

func checkClose(t *rapid.T, what string, got, want []float64) {
	for i := range want {
		if i != maskedValue && !(math.Abs(got[i]-want[i]) <= 1e-9) {
			t.Fatalf("%s has %v at %d, want %v", what, got[i], i, want[i])
		}
	}
}

// A member's perturbations go with its place, so a filter that has any keeps only its mean.
// One that takes batches keeps only the mean after its first batch.
func TestEveryMethodIgnoresTheOrderOfMembers(t *testing.T) {
	forAnyMethod(t, func(t *rapid.T, method filter.Method) {
		if method.Traits().Batches {
			t.Skip()
		}
		w, config := drawCase(t, method)
		want, prior := must(w.analyze(config, 1, nil)), slices.Clone(w.members)
		places := make([]int, len(prior))
		for m := range places {
			places[m] = m
		}
		movable := places
		if config.Filter.Sample > 0 { // the background stays before its static ensemble
			movable = places[1:]
		}
		copy(movable, rapid.Permutation(movable).Draw(t, "order"))
		for m, from := range places {
			w.members[m] = prior[from]
		}
		got := must(w.analyze(config, rapid.IntRange(1, 3).Draw(t, "ranks"), nil))
		checkClose(t, "the mean", got.moments[0], want.moments[0])
		for m := 0; m < len(places) && !method.Perturbs(); m++ {
			checkClose(t, fmt.Sprint("member ", m), got.members[m], want.members[places[m]])
		}
	})
}

func TestEveryMethodIgnoresTheUnits(t *testing.T) {
	forAnyMethod(t, func(t *rapid.T, method filter.Method) {
		w, config := drawCase(t, method)
		want := must(w.analyze(config, 1, nil))

		// The field t comes first in the state. Its x becomes scale × (x + offset).
		scale := math.Pow(10, rapid.Float64Range(-9, 9).Draw(t, "decades"))
		offset := rapid.Float64Range(-300, 300).Draw(t, "offset")
		field := w.grid.Level(1, 0).Offset
		for _, member := range w.members {
			floats.AddConst(offset, member[:field])
			floats.Scale(scale, member[:field])
		}
		for i := range w.set.Items {
			if o := &w.set.Items[i]; o.Variable == "t" {
				o.Value, o.Error = scale*(o.Value+offset), scale*o.Error
			}
		}
		if c := config.Covariance; c != nil {
			c.Vertical["t"] = floats.ScaleTo(make([]float64, len(c.Vertical["t"])), scale*scale, c.Vertical["t"])
		}

		got := must(w.analyze(config, 2, nil))
		if !slices.Equal(got.Statuses, want.Statuses) {
			t.Fatal("other observations are rejected")
		}
		for m, member := range got.members {
			floats.Scale(1/scale, member[:field])
			floats.AddConst(-offset, member[:field])
			checkClose(t, fmt.Sprint("member ", m), member, want.members[m])
		}
	})
}
