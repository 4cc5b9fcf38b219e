package channel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/modeltest"
)

func usual(tb testing.TB, points int) *Model {
	tb.Helper()
	m, err := New(points, Void)
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

func TestItKeepsTheContract(t *testing.T) { modeltest.CheckTwin(t, usual(t, 32), 6*hour) }

// free returns the model without forcing and damping.
func free(m *Model, change func(*physics)) *Model {
	p := m.physics
	p.relaxation, p.ekman, p.diffusion = 0, 0, 0
	change(&p)
	m, _ = newModel(m.shape, p, Low)
	return m
}

func norm(m *Model, k int, a, b []float64) float64 {
	return floats.Norm(m.Norms()[k].Transform(floats.SubTo(make([]float64, len(a)), a, b)), 2)
}

func TestScienceAWaveGrowsAtEadysRate(t *testing.T) {
	const shear, along = 30 / depth, 4
	m := usual(t, PaperSize)
	m = free(m, func(p *physics) {
		p.jet = make([]float64, len(p.jet))
		for i := range p.jet {
			p.jet[i] = -shear * height(i/(m.points*m.rows)) * (float64(i/m.points%m.rows)*m.dx - width/2)
		}
		p.fixed = func(layer, row int) float64 { // there is no β, but a wind along the walls
			if !m.isWall(row) || layer%(layers-1) == 0 {
				return 0
			}
			return 2 * shear * height(layer) / m.dx * math.Copysign(1, 1-float64(row))
		}
	})
	state := slices.Clone(m.jet)
	for i := range state {
		at := m.grid.Fields()[0].Mesh.At(i % (m.points * m.rows))
		state[i] += math.Sin(2*math.Pi*along*at.Lon/length) * math.Sin(math.Pi*at.Lat/width)
	}
	_ = m.Advance(state, 8*day)
	before := norm(m, 0, state, m.jet)
	_ = m.Advance(state, 2*day)
	got := math.Log(norm(m, 0, state, m.jet)/before) / (2 * day)

	k := 2 * math.Pi * along / length
	mu := math.Hypot(k, math.Pi/width) * buoyancy * depth / coriolis
	want := k * shear * depth / mu * math.Sqrt((1/math.Tanh(mu/2)-mu/2)*(mu/2-math.Tanh(mu/2)))
	if t.Logf("%.4g against %.4g a second", got, want); !(math.Abs(got/want-1) < 0.015) {
		t.Fail()
	}
}

func TestScienceEnergyAndEnstrophyAreConserved(t *testing.T) {
	m := usual(t, 64)
	start, zero := m.Start(), make([]float64, m.grid.Len())
	m = free(m, func(p *physics) { p.longestStep /= 8 })
	invariants := func(state []float64) (energy, enstrophy float64) {
		for i, q := range m.vorticity(state) {
			row := i / m.points % m.rows
			enstrophy += m.share(row) * math.Pow(q+m.fixed(i/(m.points*m.rows), row), 2)
		}
		return math.Pow(norm(m, 1, state, zero), 2), enstrophy
	}
	state := slices.Clone(start)
	_ = m.Advance(state, 5*day)
	energy, enstrophy := invariants(start)
	e, z := invariants(state)
	moved := norm(m, 1, state, start) / math.Sqrt(energy)
	t.Logf("energy %.1e, enstrophy %.1e, while the state moved by %.2f", e/energy-1, z/enstrophy-1, moved)
	if !(math.Abs(e/energy-1) < 1e-6 && math.Abs(z/enstrophy-1) < 1e-4 && moved > 0.1) {
		t.Fail()
	}
}

func TestKernelFamiliesAgreeAndAStateSurvivesItsInversion(t *testing.T) {
	m := usual(t, 32)
	start := m.Start()
	defer func(f kernel.Family) { _ = kernel.Use(f) }(kernel.Active())
	var want []float64
	for _, family := range kernel.Supported() {
		_ = kernel.Use(family)
		state := slices.Clone(start)
		if _ = m.Advance(state, 0); !floats.EqualApprox(state, start, 1e-4) {
			t.Errorf("%s: the inversion does not undo the vorticity", family)
		}
		if _ = m.Advance(state, day); want == nil {
			want = state
		} else if !floats.EqualApprox(state, want, 1e-3) {
			t.Errorf("%s differs", family)
		}
	}
}

func TestScienceErrorsDoubleInTwoToFourDays(t *testing.T) {
	testenv.Long(t)
	for _, points := range []int{PaperSize / 2, PaperSize} {
		m := usual(t, points)
		truth, other, growth := m.Start(), m.Start(), 0.0
		m.Perturb(other, rand.New(rand.NewPCG(1, 1)))
		const settling, days, size = 20, 100, 1e-2
		for d := range settling + days {
			for i, shrink := 0, size/norm(m, 1, other, truth); i < len(other); i++ {
				other[i] = truth[i] + shrink*(other[i]-truth[i])
			}
			if _, _ = m.Advance(truth, day), m.Advance(other, day); d >= settling {
				growth += math.Log2(norm(m, 1, other, truth) / size)
			}
		}
		if t.Logf("%d points: %.2f days", points, days/growth); !(2 < days/growth && days/growth < 4) {
			t.Fail()
		}
	}
}

func BenchmarkMemberDay(b *testing.B) {
	m := usual(b, PaperSize)
	state := m.Start()
	for b.Loop() {
		_ = m.Advance(state, day)
	}
}
