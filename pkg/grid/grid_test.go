package grid

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func span(n int, first, last float64) []float64 { return floats.Span(make([]float64, n), first, last) }

func mustMesh(t *testing.T, lon, lat []float64) *LonLat {
	t.Helper()
	m, err := NewLonLat(lon, lat)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// valueAt interpolates f, and returns NaN outside.
func valueAt(m Mesh, f func(i int) float64, p Point) float64 {
	weights := m.Interpolate(nil, p)
	if len(weights) == 0 {
		return math.NaN()
	}
	sum := 0.0
	for _, w := range weights {
		sum += w.Share * f(w.Index)
	}
	return sum
}

func TestRegionalMeshAcrossGreenwich(t *testing.T) {
	m := mustMesh(t, []float64{350, 355, 0, 5, 10}, []float64{0, 10})
	outside := math.NaN()
	for p, want := range map[Point]float64{
		{357.5, 5}: 2.5, {-2.5, 0}: 2.5, {350, 10}: 1, {-10.000001, 3}: 1, {10, 0}: 5, {370, 0}: 5,
		{180, 5}: outside, {10.1, 5}: outside, {349.9, 5}: outside, {0, 10.1}: outside, {0, -80}: outside,
	} {
		got := valueAt(m, func(i int) float64 { return float64(i%5 + 1) }, p)
		if math.IsNaN(got) != math.IsNaN(want) || math.Abs(got-want) > 1e-12 {
			t.Errorf("at %v: got %v, want %v", p, got, want)
		}
	}
}

func TestGlobalMeshesInterpolateASmoothFieldEverywhere(t *testing.T) {
	field := func(p Point) float64 { v := p.vector(); return v[0] + 2*v[1]*v[2] + v[2] }
	random := rand.New(rand.NewPCG(1, 2))
	rolled := slices.Concat(span(90, 180, 358), span(90, 0, 178))
	for _, lon := range [][]float64{span(180, 0, 358), span(180, -179, 179), span(181, 0, 360), span(180, 358, 0), rolled} {
		for _, lat := range [][]float64{span(91, -90, 90), span(90, 89, -89)} {
			m := mustMesh(t, lon, lat)
			for range 3000 {
				p := Point{720*random.Float64() - 360, 180*random.Float64() - 90}
				if got := valueAt(m, func(i int) float64 { return field(m.At(i)) }, p); !(math.Abs(got-field(p)) < 2e-3) {
					t.Fatalf("mesh from %v, at %v: got %v, want %v", m.At(0), p, got, field(p))
				}
			}
		}
	}
}

func TestDisorderedAxesAreRefused(t *testing.T) {
	for _, axes := range [][2][]float64{
		{{0, 10, 5}, {0}}, {{0, 0}, {0}}, {{0, math.NaN()}, {0}}, {{math.NaN()}, {0}},
		{{0}, {0, 10, 10}}, {{0}, {80, 100}}, {nil, {0}},
	} {
		if _, err := NewLonLat(axes[0], axes[1]); err == nil {
			t.Errorf("%v was accepted", axes)
		}
	}
}

func TestPressureInterpolatesInItsLogarithm(t *testing.T) {
	for units, want := range map[string]float64{"hPa": 0.5, "m": 2. / 3} {
		l := Levels{Logarithmic: units == "hPa", Values: []float64{1000, 800, 200}}
		if w := l.Interpolate(nil, 0, 400); len(w) != 2 || w[1].Index != 2 || math.Abs(w[1].Share-want) > 1e-14 {
			t.Errorf("%s: got %v", units, w)
		}
		if w := l.Interpolate(nil, 0, 100); len(w) != 0 {
			t.Errorf("%s: got %v above the top", units, w)
		}
	}
}

func TestTheCurveMovesOneCellAtATime(t *testing.T) {
	g, err := New(Field{Mesh: mustMesh(t, span(64, 0, 63), span(32, 0, 31))})
	if err != nil {
		t.Fatal(err)
	}
	for c := 1; c < g.Columns(); c++ {
		if a, b := g.Position(c-1), g.Position(c); math.Abs(a.Lon-b.Lon)+math.Abs(a.Lat-b.Lat) != 1 {
			t.Fatalf("column %d jumps from %v to %v", c, a, b)
		}
	}
}

// bruteTaper is equation 4.10 of Gaspari and Cohn, on the haversine distance. It is −1 beyond the cutoff.
func bruteTaper(l Localization, a, b Point) float64 {
	half := math.Sqrt(math.Pow(math.Sin((a.Lat-b.Lat)*degree/2), 2) +
		math.Cos(a.Lat*degree)*math.Cos(b.Lat*degree)*math.Pow(math.Sin((a.Lon-b.Lon)*degree/2), 2))
	if l.Distance == Arc {
		half = math.Asin(half)
	}
	z := 4 * half * EarthRadius / l.Cutoff
	z2, z3, z4, z5 := z*z, z*z*z, math.Pow(z, 4), math.Pow(z, 5)
	taper := -z5/4 + z4/2 + 5*z3/8 - 5*z2/3 + 1
	if z > 1 {
		taper = max(z5/12-z4/2+5*z3/8+5*z2/3-5*z+4-2/(3*z), 0)
	}
	switch {
	case z > 2:
		return -1
	case l.Taper == NoTaper:
		return 1
	case l.Taper == GaspariCohnSquared:
		return taper * taper
	}
	return taper
}

func TestSearchEqualsBruteForce(t *testing.T) {
	g, err := New(Field{Mesh: mustMesh(t, span(12, 0, 330), span(7, -90, 90))})
	if err != nil {
		t.Fatal(err)
	}
	random, sites := rand.New(rand.NewPCG(3, 4)), make([]Site, 500)
	for i := range sites {
		sites[i] = Site{Point{540*random.Float64() - 180, 180*random.Float64() - 90}, int32(i)}
		if i%10 == 0 {
			sites[i].Point = Point{30, 30} // many in one place, on a column
		}
	}
	index := NewIndex(Space{}, sites)
	for _, cutoff := range []float64{1e3, 1500e3, 9000e3, 12000e3, 50000e3} {
		for _, taper := range Tapers() {
			for _, distance := range Distances() {
				testenv.EachKernel(t, func(kernel.Family) {
					checkSearch(t, g, sites, index, Localization{Cutoff: cutoff, Taper: taper, Distance: distance})
				})
			}
		}
	}
}

func checkSearch(t *testing.T, g *Grid, sites []Site, index *Index, l Localization) {
	t.Helper()
	const first, end = 5, 75
	s, wantMarks := NewSearch(g, index, l), make([]bool, len(sites))
	for c := first; c < end; c++ {
		if (c-first)%PatchColumns == 0 {
			s.Patch(c, min(c+PatchColumns, end))
		}
		var wantIDs []int32
		var want []float64
		for _, site := range sites {
			if taper := bruteTaper(l, g.Position(c), site.Point); taper >= 0 {
				wantIDs, want, wantMarks[site.ID] = append(wantIDs, site.ID), append(want, taper), true
			}
		}
		ids, roots := s.Near(c)
		floats.Mul(roots, roots)
		if within := index.AppendWithin(nil, g.Position(c), l); !slices.Equal(slices.Sorted(slices.Values(within)), wantIDs) {
			t.Fatalf("column %d has %v within the cutoff, want %v", c, within, wantIDs)
		}
		if !slices.Equal(ids, wantIDs) || index.Count(g.Position(c), l) != len(ids) || !floats.EqualApprox(roots, want, 1e-11) {
			t.Fatalf("%+v, column %d: got %v %v, want %v %v", l, c, ids, roots, wantIDs, want)
		}
	}
	marks := make([]bool, len(sites))
	if s.Mark(marks, first, end); !slices.Equal(marks, wantMarks) {
		t.Fatalf("%+v: the marks differ", l)
	}
}
