package decomp

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func checkCovers(t *rapid.T, p Partition, items, parts int) {
	if p.Parts() != parts || p[0] != 0 || p[parts] != items || !slices.IsSorted(p) {
		t.Fatalf("%v does not cut %d items into %d parts", p, items, parts)
	}
	for item := range items {
		if first, end := p.Range(p.Owner(item)); item < first || item >= end {
			t.Fatalf("%v: item %d is not in its owner's range", p, item)
		}
	}
}

func TestEvenPartsDifferByOneAtMost(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		items, parts := rapid.IntRange(0, 300).Draw(t, "items"), rapid.IntRange(1, 400).Draw(t, "parts")
		p := Even(items, parts)
		checkCovers(t, p, items, parts)
		for k := range parts {
			if p.Largest()-p.Size(k) > 1 {
				t.Fatalf("%v is uneven", p)
			}
		}
	})
}

func TestWeightedPartsExceedTheMeanByOneItemAtMost(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		costs := rapid.SliceOfN(rapid.Float64Range(0, 100), 1, 300).Draw(t, "costs")
		parts := rapid.IntRange(1, 40).Draw(t, "parts")
		p := Weighted(costs, parts)
		checkCovers(t, p, len(costs), parts)
		sum := func(x []float64) (s float64) {
			for _, v := range x {
				s += v
			}
			return s
		}
		for k := range parts {
			if got, limit := sum(costs[p[k]:p[k+1]]), sum(costs)/float64(parts)+slices.Max(costs); got > limit*(1+1e-8) {
				t.Fatalf("part %d costs %g, more than %g", k, got, limit)
			}
		}
	})
}

func TestWeightedFindsTheBestCut(t *testing.T) {
	if got := Weighted([]float64{1, 1, 4, 3, 3, 6}, 3); !slices.Equal(got, Partition{0, 3, 5, 6}) {
		t.Errorf("got %v", got)
	}
}
