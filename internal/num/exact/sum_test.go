package exact

import (
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"
)

func TestSumEqualsTheRationalSumHoweverItIsSplit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var parts [2]Sum
		rational := new(big.Rat)
		for _, x := range rapid.SliceOf(rapid.Float64()).Draw(t, "terms") {
			parts[rapid.IntRange(0, 1).Draw(t, "part")].Add(x)
			rational.Add(rational, new(big.Rat).SetFloat64(x))
		}
		parts[0].Merge(&parts[1])
		if want, _ := rational.Float64(); parts[0].Value() != want {
			t.Fatalf("got %v, want %v", parts[0].Value(), want)
		}
	})
}

func TestNaNSurvives(t *testing.T) {
	var a, b Sum
	b.Add(math.NaN())
	a.Add(1)
	if a.Merge(&b); !math.IsNaN(a.Value()) {
		t.Errorf("got %v", a.Value())
	}
}
