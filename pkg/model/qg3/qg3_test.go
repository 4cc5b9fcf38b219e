package qg3

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/modeltest"
)

func reference(t *testing.T, name string) []float64 {
	t.Helper()
	testenv.Need(t, netcdf.Load())
	f, err := netcdf.Open("testdata/t21.nc")
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	values, err := netcdf.ReadAll(f, f.Var(name))
	if err != nil {
		t.Fatal(err)
	}
	return values
}

func relativeRMS(got, want []float64) float64 {
	return floats.Distance(got, want, 2) / floats.Norm(want, 2)
}

func advance(t testing.TB, m *Model, state []float64, seconds float64) {
	t.Helper()
	if err := m.Advance(state, seconds); err != nil {
		t.Fatal(err)
	}
}

func TestConforms(t *testing.T) { modeltest.CheckTwin(t, New(), 2*hour) }

func TestEmbeddedDataIsThatOfTheFile(t *testing.T) {
	var want []byte
	for _, name := range []string{"orography", "land", "forcing", "psi_start"} {
		want, _ = binary.Append(want, binary.LittleEndian, reference(t, name))
	}
	lon, lat := New().sphere.Axes()
	if !bytes.Equal(embedded, want) ||
		!floats.EqualApprox(lon, reference(t, "lon"), 1e-12) || !floats.EqualApprox(lat, reference(t, "lat"), 1e-12) {
		t.Error("t21.bin or the grid differs from testdata/t21.nc")
	}
}

func TestMatchesAnIndependentImplementation(t *testing.T) {
	wantRate, wantDay := reference(t, "psi_tendency"), reference(t, "psi_24h")
	testenv.EachKernel(t, func(family kernel.Family) {
		m := New()
		s, rate, state := newStepper(m.sphere, &m.usual), make([]float64, levels*points), m.Start()
		s.load(state)
		s.tendency(s.q)
		s.store(rate, s.rate)
		advance(t, m, state, day)
		rateError, dayError := relativeRMS(rate, wantRate), relativeRMS(state, wantDay)
		t.Logf("%s: tendency %.2g, after a day %.2g", family, rateError, dayError)
		if !(rateError < 1e-9 && dayError < 1e-5) {
			t.Fail()
		}
	})
}

// Time stepping alone changes the energy, so halving the step must leave a
// sixteenth of the change at most.
func TestConservesEnergyWithoutForcingAndDamping(t *testing.T) {
	m := New()
	for _, term := range [][]float64{m.usual.source, m.usual.damping, m.usual.relaxation, m.usual.drag} {
		clear(term)
	}
	s := newStepper(m.sphere, &m.usual)
	energy := func(state []float64) float64 { // −½ ψ q′, over the sphere
		s.load(state)
		return -floats.Dot(s.psi, s.q) / 2
	}
	drift := func(step float64) float64 {
		state := m.Start()
		for range int(10 * day / step) {
			advance(t, m, state, step)
		}
		if relativeRMS(state, m.Start()) < 0.1 {
			t.Error("the flow has hardly moved")
		}
		return math.Abs(energy(state)/energy(m.Start()) - 1)
	}
	coarse, fine := drift(hour), drift(hour/2)
	t.Logf("relative change in 10 days: %.2g with steps of an hour, %.2g with half", coarse, fine)
	if !(coarse < 1e-4 && fine < coarse/16) {
		t.Fail()
	}
}

func TestPerturbationsHaveThePapersCovariance(t *testing.T) {
	const draws, row = 400, 20 * longitudes // at 25°N
	m, random := New(), rand.New(rand.NewPCG(1, 1))
	var vertical [levels * levels]float64
	var horizontal [8]float64
	for range draws {
		state := make([]float64, levels*points)
		m.Perturb(state, random)
		for i := range vertical {
			a, b := state[i/levels*points:][:points], state[i%levels*points:][:points]
			vertical[i] += floats.Dot(a, b) / (draws * points * perMetre * perMetre)
		}
		for lag := range horizontal {
			for i := range longitudes {
				horizontal[lag] += state[row+i] * state[row+(i+lag)%longitudes]
			}
		}
	}
	for i, want := range guessCovariance {
		if size := math.Sqrt(guessCovariance[i/levels*4] * guessCovariance[i%levels*4]); math.Abs(vertical[i]-want) > 0.05*size {
			t.Errorf("vertical covariance %d: got %.1f, want %v", i, vertical[i], want)
		}
	}
	_, lat := m.sphere.Axes()
	for lag := range horizontal {
		angle := 2 * math.Asin(math.Cos(lat[20]*math.Pi/180)*math.Sin(float64(lag)*math.Pi/longitudes))
		if got, want := horizontal[lag]/horizontal[0], guessCorrelation(angle); math.Abs(got-want) > 0.05 {
			t.Errorf("correlation at %d points: got %.3f, want %.3f", lag, got, want)
		}
	}
}

func TestNetworksObserveAKnownFlow(t *testing.T) {
	// Solid rotation about a tilted axis, twice as fast at each level further down.
	m, state := New(), make([]float64, levels*points)
	flow := func(lon, lat, pressure float64) map[string]float64 {
		sinLon, cosLon := math.Sincos(lon * math.Pi / 180)
		sinLat, cosLat := math.Sincos(lat * math.Pi / 180)
		speed := math.Exp2(math.Floor((pressure - 200) / 300))
		psi := speed * radius * (cosLat*cosLon - sinLat)
		return map[string]float64{"psi": psi, "thickness": -psi, "u": speed * (sinLat*cosLon + cosLat), "v": -speed * sinLon}
	}
	for i := range state {
		at := m.grid.Fields()[0].Mesh.At(i % points)
		state[i] = flow(at.Lon, at.Lat, pressures[i/points])["psi"]
	}
	for half, sondes := range []int{57, 49} {
		set, operator := m.Network(3*day + float64(half)*12*hour)
		hx, counts := make([]float64, len(set.Items)), map[string]int{}
		if err := operator.Observe(hx, state); err != nil {
			t.Fatal(err)
		}
		for i, o := range set.Items {
			counts[o.Variable]++
			if want := flow(o.Lon, o.Lat, o.Level)[o.Variable]; math.Abs(hx[i]-want) > 1e-9*o.Error {
				t.Fatalf("%+v: got %v, want %v", o, hx[i], want)
			}
			if o.Variable == "thickness" && (o.Lon >= 180) != (half == 0) {
				t.Fatalf("%+v is in the wrong hemisphere", o)
			}
		}
		// The paper has 306 and 291 satellite soundings.
		if counts["psi"] != 3*sondes || counts["u"] != 3*sondes || counts["v"] != 3*sondes ||
			counts["thickness"] < 2*280 || counts["thickness"] > 2*320 {
			t.Errorf("network %d has %v", half, counts)
		}
	}
}

func BenchmarkDay(b *testing.B) {
	testenv.EachKernel(b, func(family kernel.Family) {
		b.Run(string(family), func(b *testing.B) {
			m := New()
			for state := m.Start(); b.Loop(); {
				advance(b, m, state, day)
			}
		})
	})
}
