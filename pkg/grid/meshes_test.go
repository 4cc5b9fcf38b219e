package grid

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestRotatedPoleOfEuroCordex(t *testing.T) {
	// CORDEX lists the corners of EUR-11 as 10.06°W, 21.99°N and 64.96°E, 66.69°N.
	m := NewRotated(mustMesh(t, span(424, -28.375, 18.155), span(412, -23.375, 21.835)), Point{-162, 39.25}, 0)
	for i, want := range map[int]Point{0: {-10.06, 21.99}, m.Len() - 1: {64.96, 66.69}} {
		if got := m.At(i); math.Abs(got.Lon-want.Lon)+math.Abs(got.Lat-want.Lat) > 0.02 {
			t.Errorf("point %d: got %v, want %v", i, got, want)
		}
	}
	// The same points as a curvilinear mesh have the same angles and interpolation.
	points := make([]Point, m.Len())
	for i := range points {
		points[i] = m.At(i)
	}
	c, _ := NewCurvilinear(points, 424)
	random, inside := rand.New(rand.NewPCG(1, 1)), 0
	for range 3000 {
		i, p := random.IntN(m.Len()), Point{140*random.Float64() - 60, 60*random.Float64() + 15}
		f := func(i int) float64 { return float64(i%424) + math.Sin(float64(i/424)) }
		got, want := valueAt(c, f, p), valueAt(m, f, p)
		if math.Abs(got-want) > 1e-3 || math.IsNaN(got) != math.IsNaN(want) || math.Abs(c.Angle(i)-m.Angle(i)) > 1e-3 {
			t.Fatalf("at %v: %v against %v; angles %v and %v", p, got, want, c.Angle(i), m.Angle(i))
		}
		inside += oneIf(!math.IsNaN(got))
	}
	if inside < 1000 || m.Angle(0) < 0.3 { // in the south-west the rows climb northwards
		t.Errorf("%d were inside, and the first angle is %v", inside, m.Angle(0))
	}
}

func TestUnstructuredMeshHasEdgesAndHoles(t *testing.T) {
	var points []Point
	random := rand.New(rand.NewPCG(2, 2))
	for i := range 40 * 40 {
		p := Point{float64(i%40-20)/10 + 0.03*random.Float64(), float64(i/40-20)/10 + 0.03*random.Float64()}
		if math.Hypot(p.Lon, p.Lat) > 0.35 {
			points = append(points, p)
		}
	}
	m, _ := NewUnstructured(points)
	f := func(i int) float64 { return points[i].Lon + 10*points[i].Lat }
	for range 2000 {
		p := Point{5*random.Float64() - 2.5, 5*random.Float64() - 2.5}
		got, radius, reach := valueAt(m, f, p), math.Hypot(p.Lon, p.Lat), max(math.Abs(p.Lon), math.Abs(p.Lat))
		isInside, isOutside := radius > 0.45 && reach < 1.85, radius < 0.2 || reach > 2.01
		if isInside && !(math.Abs(got-p.Lon-10*p.Lat) < 1e-4) || isOutside && !math.IsNaN(got) {
			t.Fatalf("at %v: got %v", p, got)
		}
	}
}

func TestPeriodicPlane(t *testing.T) {
	m, _ := NewCartesian(span(10, 0, 9), span(8, 7, 0), [2]float64{10, 8})
	if got := valueAt(m, func(i int) float64 { return m.At(i).Lon + 10*m.At(i).Lat }, Point{-0.25, 7.5}); got != 9*0.25+35 {
		t.Errorf("across both seams: got %v", got)
	}
	g, _ := New(Field{Mesh: m})
	random, sites := rand.New(rand.NewPCG(3, 3)), make([]Site, 300)
	for i := range sites {
		sites[i] = Site{Point{30*random.Float64() - 10, 8 * random.Float64()}, int32(i)}
	}
	for _, cutoff := range []float64{1.5, 6} {
		index, l := NewIndex(m.Space(), sites), Localization{Cutoff: cutoff, Taper: NoTaper, Distance: Arc}
		s := NewSearch(g, index, l)
		for c := range g.Columns() {
			want, at := 0, g.Position(c)
			for _, site := range sites {
				want += oneIf(math.Hypot(math.Remainder(site.Lon-at.Lon, 10), math.Remainder(site.Lat-at.Lat, 8)) <= cutoff)
			}
			s.Patch(c/4*4, c/4*4+4)
			if ids, _ := s.Near(c); len(ids) != want || index.Count(at, l) != want {
				t.Fatalf("cutoff %v, at %v: found %d and counted %d of %d", cutoff, at, len(ids), index.Count(at, l), want)
			}
		}
	}
}
