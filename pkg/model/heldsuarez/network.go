package heldsuarez

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const (
	sondeCount, driftCount    = 300, 500
	pressureError, driftError = 100, 6.1
)

// soundings are the levels of a sonde, with the errors of its winds and its temperatures.
var soundings = []struct{ sigma, wind, temperature float64 }{
	{0.9, 1.8, 1}, {0.7, 2.2, 0.8}, {0.5, 2.6, 0.8}, {0.3, 3.2, 1}, {0.1, 2.8, 1.4},
}

// lands are boxes that stand for the continents.
var lands = []struct{ west, east, south, north float64 }{
	{0, 140, 20, 70}, {235, 290, 20, 65}, {0, 45, -30, 20}, {285, 315, -40, 10}, {115, 150, -38, -15},
}

// sondeDensity returns the relative density of sondes: five times as high on land as at sea, and twice that in the north.
func sondeDensity(p grid.Point) float64 {
	for _, l := range lands {
		if l.west <= p.Lon && p.Lon <= l.east && l.south <= p.Lat && p.Lat <= l.north {
			if p.Lat > 20 {
				return 1
			}
			return 0.5
		}
	}
	return 0.1
}

// drawSondes returns the positions of the sondes, the same in every run.
func drawSondes() (sondes []grid.Point) {
	random := keyed.New(0, keyed.Network, 0, 0)
	for len(sondes) < sondeCount {
		p := grid.Point{Lon: 360 * random.Float64(), Lat: math.Asin(2*random.Float64()-1) * 180 / math.Pi}
		if random.Float64() < sondeDensity(p) && math.Abs(p.Lat) < 80 {
			sondes = append(sondes, p)
		}
	}
	return sondes
}

// Network implements model.Twin. Beside the sondes it has cloud-drift winds, which are drawn anew each
// time: between σ = 0.2 and 0.4, and about the equator with a standard deviation of 20°.
func (m *Model) Network(seconds float64) (*obs.Set, obs.Operator) {
	set := new(obs.Set)
	add := func(at grid.Point, sigma float64, kind, variable string, errorStd float64) {
		set.Items = append(set.Items, obs.Observation{
			Point:    at,
			Level:    min(max(sigma, m.sigma[0]), m.sigma[m.levels-1]),
			Variable: variable,
			Type:     kind + "_" + variable,
			Error:    errorStd,
		})
	}
	for _, at := range m.sondes {
		add(at, math.NaN(), "sonde", "ps", pressureError)
		for _, s := range soundings {
			add(at, s.sigma, "sonde", "u", s.wind)
			add(at, s.sigma, "sonde", "v", s.wind)
			add(at, s.sigma, "sonde", "t", s.temperature)
		}
	}
	random := keyed.New(0, keyed.Network, int(seconds), 1)
	for range driftCount {
		at := grid.Point{Lon: 360 * random.Float64(), Lat: min(max(20*random.NormFloat64(), -80), 80)}
		sigma := 0.2 + 0.2*random.Float64()
		add(at, sigma, "drift", "u", driftError)
		add(at, sigma, "drift", "v", driftError)
	}
	operator, _ := obs.Interpolate(m.grid, set) // they are of its fields
	return set, operator
}
