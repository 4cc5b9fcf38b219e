package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestFractionsAreThoseOfTheLibrary(t *testing.T) {
	const n, target = 9999, 700.0
	random := rand.New(rand.NewPCG(1, 2))
	from, to, plain, logs := Aligned(n), Aligned(n), Aligned(n), Aligned(n)
	for i := range from {
		from[i], to[i] = target*(1+0.4*random.NormFloat64()), target*(1+0.4*random.NormFloat64())
	}
	from[0], to[1], to[2] = math.NaN(), math.NaN(), from[2]
	Fractions(plain, from, to, target)
	LogFractions(logs, from, to, target)
	isInside := func(fraction float64) bool { return 0 < fraction && fraction < 1 }
	for i, a := range from {
		b := to[i]
		if want := (target - a) / (b - a); plain[i] != want && !math.IsNaN(want) {
			t.Fatalf("from %v to %v: got %v, want %v", a, b, plain[i], want)
		}
		want := math.Log(target/a) / math.Log(b/a)
		isGiven := isInside(want) && max(a/b, b/a) < 1.5
		if isInside(logs[i]) != isGiven || isGiven && math.Abs(logs[i]-want) > 1e-12 {
			t.Fatalf("from %v to %v in logarithms: got %v, want %v", a, b, logs[i], want)
		}
	}
}
