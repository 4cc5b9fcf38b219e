package heldsuarez

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/modeltest"
)

func small() *Model {
	m, _ := New(21, 5)
	return m
}

func TestItKeepsTheContract(t *testing.T) { modeltest.CheckTwin(t, small(), 6*hour) }

// free advances a state without forcing and damping.
func free(m *Model, state []float64, seconds float64) []float64 {
	state = slices.Clone(state)
	m.with(state, func(s *stepper) {
		s.integrate(seconds, false, nil)
		s.store(state, s.now)
	})
	return state
}

// jet has the wind U cos φ sin²φ at every level, and a temperature that is uniform on each. Its
// pressure is in gradient-wind balance, unless told otherwise.
func jet(m *Model, balanced bool) []float64 {
	const speed, isothermal = 70, 260
	state := make([]float64, m.grid.Len())
	for i := range m.levels * m.points {
		sin := m.sinLatitude(i)
		m.field(state, eastWind)[i], m.field(state, temperature)[i] = speed*math.Sqrt(1-sin*sin)*sin*sin, isothermal
		if m.field(state, pressure)[i%m.points] = refPressure; balanced {
			geopotential := -(radius*omega*speed*math.Pow(sin, 4)/2 + speed*speed*math.Pow(sin, 6)/6)
			m.field(state, pressure)[i%m.points] *= math.Exp(geopotential / (gasConstant * isothermal))
		}
	}
	return state
}

func TestScienceABalancedJetStaysSteady(t *testing.T) {
	m, _ := New(PaperTruncation, PaperLevels)
	drift := func(state []float64, seconds float64) float64 {
		return floats.Distance(free(m, state, seconds)[:2*m.levels*m.points], state[:2*m.levels*m.points], math.Inf(1))
	}
	steady, unsteady := drift(jet(m, true), 10*day), drift(jet(m, false), 6*hour)
	t.Logf("the wind changes by %.1e m/s in 10 days, and out of balance by %.1f in 6 hours", steady, unsteady)
	if !(steady < 1e-6 && unsteady > 1) {
		t.Fail()
	}
}

func TestScienceMassAndWithoutForcingEnergyAreConserved(t *testing.T) {
	m := small()
	start, state := m.Start(), m.Start()
	mass := func(state []float64) float64 { return floats.Dot(m.field(state, pressure), m.areas) }
	energies := func(state []float64) (kinetic, total float64) {
		for i, isothermal := range m.field(state, temperature) {
			weight, u, v := m.areas[i%m.points]*m.field(state, pressure)[i%m.points], state[i], m.field(state, northWind)[i]
			kinetic, total = kinetic+weight*(u*u+v*v)/2, total+weight*((u*u+v*v)/2+capacity*isothermal)
		}
		return kinetic, total
	}
	_ = m.Advance(state, 30*day)
	m.longestStep /= 4
	kinetic, before := energies(start)
	_, after := energies(free(m, start, 2*day))
	t.Logf("mass %.1e in 30 days; energy %.1e of the kinetic in 2", mass(state)/mass(start)-1, (after-before)/kinetic)
	if !(math.Abs(mass(state)/mass(start)-1) < 1e-12 && math.Abs(after-before) < 0.01*kinetic) {
		t.Fail()
	}
}

func TestTheDigitalFilterRemovesGravityWavesAndKeepsTheWeather(t *testing.T) {
	m := small()
	start, random := m.Start(), rand.New(rand.NewPCG(1, 2))
	noisy := slices.Clone(start)
	for i := range m.points {
		m.field(noisy, pressure)[i] += 300 * random.NormFloat64()
	}
	_ = m.Advance(noisy, hour)
	before, calm := m.Imbalance(noisy), slices.Clone(start)
	m.Balance(noisy, 6*hour)
	m.Balance(calm, 6*hour)
	moved := floats.Distance(m.field(calm, northWind), m.field(start, northWind), 2) / floats.Norm(m.field(start, northWind), 2)
	t.Logf("from %.3f to %.3f Pa/s, against %.3f; a calm state moves by %.3f",
		before, m.Imbalance(noisy), m.Imbalance(start), moved)
	if !(m.Imbalance(noisy) < before/2 && moved < 0.02) {
		t.Fail()
	}
}

func TestScienceItHasTheKnownClimate(t *testing.T) {
	testenv.Long(t)
	const days = 300
	m, _ := New(PaperTruncation, PaperLevels)
	_, lat := m.surface.Axes()
	state, mean := m.Start(), make([]float64, m.levels*len(lat))
	for range days / 2 {
		_ = m.Advance(state, 2*day)
		for i, u := range m.field(state, eastWind) {
			mean[i/(2*len(lat))] += u / float64(days*len(lat))
		}
	}
	for _, north := range []bool{false, true} {
		best := 0
		for i, u := range mean {
			if (lat[i%len(lat)] > 0) == north && u > mean[best] {
				best = i
			}
		}
		phi, sigma := math.Abs(lat[best%len(lat)]), m.sigma[best/len(lat)]
		t.Logf("%.1f m/s at %.0f° and σ = %.2f", mean[best], phi, sigma)
		if math.Abs(mean[best]-30) > 5 || math.Abs(phi-45) > 7 || math.Abs(sigma-0.25) > 0.1 {
			t.Fail()
		}
	}
	for j, phi := range lat {
		if u := mean[len(mean)-len(lat)+j]; math.Abs(phi) < 20 && u >= 0 {
			t.Errorf("the surface wind at %.0f° is %.1f", phi, u)
		}
	}
}

func BenchmarkMemberDay(b *testing.B) {
	m, _ := New(PaperTruncation, PaperLevels)
	state := jet(m, true)
	for b.Loop() {
		_ = m.Advance(state, day)
	}
}
