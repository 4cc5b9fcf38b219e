package grid

import (
	"math"
	"math/rand/v2"
	"slices"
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

func TestShortCutsDismissNoCellOrTriangleThatHoldsThePlace(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	var outside, beside, oneSided int
	for range 20000 {
		shift := flat{3*random.Float64() - 1, 3*random.Float64() - 1}
		cell := [4]flat{{0, 0}, {1, 0}, {0, 1}, {1, 1}}
		for k, c := range cell {
			cell[k] = flat{c.x + 0.4*random.Float64(), c.y + 0.4*random.Float64()}.minus(shift)
		}
		_, _, inside := locateOrigin(cell)
		if inside && (isBesideOrigin(&cell) || isOneSided(cell[:])) {
			t.Fatalf("%v holds the origin", cell)
		}
		outside += oneIf(!inside)
		beside += oneIf(isBesideOrigin(&cell))
		oneSided += oneIf(isOneSided(cell[:]))
	}
	if beside < outside*9/10 || oneSided < outside*99/100 {
		t.Errorf("of %d cells that miss the origin, only %d and %d were dismissed", outside, beside, oneSided)
	}
}

func TestFramesAndLongitudesHaveTheBitsOfThePlainFormulas(t *testing.T) {
	for _, lon := range append(span(1441, -720, 720), span(1000, -719.9, 719.9)...) {
		if got, want := reduceLongitude(lon), math.Remainder(lon, 360); math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("%v is reduced to %v, not %v", lon, got, want)
		}
		p := Point{lon, lon / 8}
		if want := [3]vector{Point{lon + 90, 0}.vector(), Point{lon, p.Lat + 90}.vector(), p.vector()}; p.frame() != want {
			t.Fatalf("at %v: got %v, want %v", p, p.frame(), want)
		}
	}
}

func TestNearestBeforeAClusterEqualsBruteForce(t *testing.T) {
	random, sites := rand.New(rand.NewPCG(5, 5)), make([]Site, 700)
	for i := range sites {
		sites[i] = Site{Point{10 * random.Float64(), 8 * random.Float64()}, int32(i)}
	}
	for _, space := range []Space{{}, {Plane: true, Period: [2]float64{10, 8}}} {
		x, done := NewIndex(space, sites), 0
		for _, c := range x.Clusters(30) {
			if c.First != done || c.End-c.First > 30 {
				t.Fatalf("after %d sites comes a cluster from %d to %d", done, c.First, c.End)
			}
			done = c.End
			gaps := func(ids []int32) (squares []float64) {
				for _, id := range ids {
					at := space.vector(sites[id].Point)
					squares = append(squares, x.squaredGap(c.box, &at, &at))
				}
				return squares
			}
			want := slices.Sorted(slices.Values(gaps(x.Order()[:c.First])))[:min(c.First, 12)]
			if got := gaps(x.AppendNearestBefore(nil, c, 12)); !slices.Equal(got, want) {
				t.Fatalf("got %v, want %v", got, want)
			}
		}
		if done != len(sites) {
			t.Errorf("the clusters have %d of %d sites", done, len(sites))
		}
	}
}
