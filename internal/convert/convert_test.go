package convert

import (
	"math"
	"testing"
)

func TestKnownValues(t *testing.T) {
	for _, c := range []struct {
		from, to string
		x, want  float64
	}{{"degF", "deg_C", 212, 100}, {"K", "°F", 233.15, -40}, {"knots", "m s-1", 3600, 1852}, {"hPa", "kPa", 1013, 101.3}, {"g kg**-1", "%", 35, 3.5}} {
		if change, ok := Between(c.from, c.to); !ok || math.Abs(change.Apply(c.x)-c.want) > 1e-9 {
			t.Errorf("%g %s is %g %s", c.x, c.from, change.Apply(c.x), c.to)
		}
	}
}

// FuzzUnits checks that a change of units can be undone.
func FuzzUnits(f *testing.F) {
	f.Add("degF", "K")
	f.Add("m s^-1", "knots")
	f.Add("Pa", "m")
	f.Fuzz(func(t *testing.T, from, to string) {
		there, ok := Between(from, to)
		back, okBack := Between(to, from)
		if ok != okBack || ok && !(math.Abs(back.Apply(there.Apply(7))-7) < 1e-9) {
			t.Errorf("%q to %q is %v, and back %v", from, to, there, back)
		}
	})
}
