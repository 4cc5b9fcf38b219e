package localize

import (
	"cmp"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// capped returns the IDs that some caps leave of observations with the given weights.
func capped(c Config, set *obs.Set, weights []float64) []int32 {
	all := Sequence(len(weights))
	l := &Localizer{Config: c, set: set, uncapped: c.smallestCap()}
	return new(capper).apply(l, NewOrder(all, len(all)), Selection{IDs: all, Weights: weights}).IDs
}

func TestACapKeepsWhatASortWould(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		weights := rapid.SliceOfN(rapid.SampledFrom([]float64{0.1, 0.2, 0.5, 0.7, 1}), 1, 60).Draw(t, "weights")
		set := &obs.Set{Items: make([]obs.Observation, len(weights))}
		for i := range set.Items {
			set.Items[i].Class = rapid.Uint16Range(0, 1).Draw(t, "class")
		}
		c := Config{MaxObservations: rapid.IntRange(1, 70).Draw(t, "cap"), Classes: []Class{{}, {}}}
		c.Classes[1].MaxObservations = rapid.IntRange(1, 30).Draw(t, "cap of a class")

		sorted := Sequence(len(weights))
		slices.SortStableFunc(sorted, func(i, j int32) int { return cmp.Compare(weights[j], weights[i]) })
		var want []int32
		ofClass := 0
		for _, i := range sorted {
			ofClass += int(set.Items[i].Class)
			if len(want) < c.MaxObservations && (set.Items[i].Class == 0 || ofClass <= c.Classes[1].MaxObservations) {
				want = append(want, i)
			}
		}
		slices.Sort(want)
		if got := capped(c, set, weights); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestACapKeepsAReportWhole(t *testing.T) {
	set := &obs.Set{Items: make([]obs.Observation, 7), Reports: []obs.Report{{First: 0, Count: 3}, {First: 4, Count: 2}}}
	weights := []float64{0.1, 0.9, 0.1, 0.8, 0.5, 0.5, 0.3}
	for most, want := range map[int][]int32{
		2: {0, 1}, // the best report alone is too long
		3: {0, 1, 2},
		5: {0, 1, 2, 3},
		6: {0, 1, 2, 3, 4, 5},
	} {
		if got := capped(Config{MaxObservations: most, Classes: []Class{{}}}, set, weights); !slices.Equal(got, want) {
			t.Errorf("a cap of %d keeps %v, want %v", most, got, want)
		}
	}
}
