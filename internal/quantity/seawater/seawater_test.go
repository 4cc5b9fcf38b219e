package seawater

import (
	"math"
	"testing"
)

// The check values are those of UNESCO's technical paper 44, of Saunders's formula, and of TEOS-10.
func TestCheckValues(t *testing.T) {
	for _, c := range []struct {
		name                 string
		got, want, tolerance float64
	}{
		{"lapse rate", lapseRate(40, 40, 10000), 3.255976e-4, 1e-10},
		{"potential temperature", Adiabatic(40, 40, 10000, 0), 36.89073, 1e-4},
		{"temperature in place", Adiabatic(36.89073, 40, 0, 10000), 40, 1e-4},
		{"pressure", Pressure(7321.45, 30), 7500, 0.01},
		{"pressure at the surface", Pressure(0, 30), 0, 0},
		{"warm conservative", PotentialFromConservative(28.8099, 34.7118), 28.783177048624573, 1e-10},
		{"cold conservative", PotentialFromConservative(4.3236, 34.7324), 4.324534835990236, 1e-10},
	} {
		if !(math.Abs(c.got-c.want) <= c.tolerance) {
			t.Errorf("%s = %.12g, want %.12g", c.name, c.got, c.want)
		}
	}
}
