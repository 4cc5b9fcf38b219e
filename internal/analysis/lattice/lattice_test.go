package lattice

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/fixture"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// checkShares returns the corners of a point that have a share.
func checkShares(t *testing.T, l Lattice, p grid.Point) []Corner {
	t.Helper()
	all, sum := l.Corners(p), 0.0
	corners := slices.DeleteFunc(all[:], func(c Corner) bool { return c.Share == 0 })
	for _, c := range corners {
		sum += math.Abs(c.Share)
	}
	if !(math.Abs(sum-1) < 1e-14) {
		t.Fatalf("%v has the corners %v", p, corners)
	}
	return corners
}

func TestTheSphereIsCoveredEvenlyAndLinearly(t *testing.T) {
	for _, spacing := range []float64{400e3, 1100e3, 4000e3, 20000e3} {
		l, random, nodes := newSphere(spacing), rand.New(rand.NewPCG(1, 2)), map[Node]bool{}
		points := []grid.Point{
			{Lat: 90}, {Lon: 77, Lat: -90}, {Lon: 180}, {Lon: -180, Lat: 10}, {Lon: 360, Lat: 50}, {Lon: 72, Lat: 60},
		}
		for range 50_000 {
			points = append(points, grid.Point{Lon: 360 * random.Float64(), Lat: math.Asin(2*random.Float64()-1) / degree})
		}
		for _, p := range points {
			var interpolated r3.Vec
			for _, c := range checkShares(t, l, p) {
				nodes[c.Node] = true
				at := unitVector(l.Position(c.Node))
				interpolated = r3.Add(interpolated, r3.Scale(c.Share, at))
				if arc := grid.EarthRadius * math.Acos(min(r3.Dot(at, unitVector(p)), 1)); arc > LongestSide*spacing {
					t.Fatalf("a node of %v is %g km away, with a spacing of %g", p, arc/1e3, spacing/1e3)
				}
			}
			// The coordinates x, y and z are linear functions. On a curved surface they come back to second order.
			side := 1.1 / l.divisions
			if miss := r3.Norm(r3.Sub(interpolated, unitVector(p))); miss > side*side/3 {
				t.Fatalf("%v is missed by %g radii, with a spacing of %g km", p, miss, spacing/1e3)
			}
		}
		// Were a node on an edge of the icosahedron known by two names, there would be more.
		if want := 10*l.divisions*l.divisions + 2; float64(len(nodes)) != want {
			t.Errorf("%d nodes, want %g", len(nodes), want)
		}
	}
	perNode := 4 * math.Pi * 6371 * 6371 / (10*math.Pow(newSphere(400e3).divisions, 2) + 2)
	if math.Abs(perNode/(400*400)-1) > 0.1 {
		t.Errorf("a node stands for %g km²", perNode)
	}
}

func TestAPointOnANodeOfTheSphereHasThatNodeAlone(t *testing.T) {
	l := newSphere(900e3)
	for lat := -90.0; lat <= 90; lat += 7.5 {
		for _, c := range checkShares(t, l, grid.Point{Lon: 3 * lat, Lat: lat}) {
			if got := checkShares(t, l, l.Position(c.Node)); len(got) != 1 || got[0].Node != c.Node {
				t.Errorf("node %v has the corners %v", c.Node, got)
			}
		}
	}
}

func TestThePlaneIsLinearAndWrapsAtItsSeam(t *testing.T) {
	l := newPlane(grid.Space{Plane: true, Period: [2]float64{40, 0}}, grid.Point{Lon: 1, Lat: 5}, 4.2)
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		p := grid.Point{Lon: 1 + 36*random.Float64(), Lat: 100*random.Float64() - 50}
		var got grid.Point
		for _, c := range checkShares(t, l, p) {
			got.Lon += c.Share * l.Position(c.Node).Lon
			got.Lat += c.Share * l.Position(c.Node).Lat
		}
		if math.Hypot(got.Lon-p.Lon, got.Lat-p.Lat) > 1e-12 {
			t.Fatalf("%v comes back as %v", p, got)
		}
	}
	want := []Corner{{Node{9}, 0.25}, {Node{0}, 0.75}}
	for _, x := range []float64{0, 40} {
		if got := checkShares(t, l, grid.Point{Lon: x, Lat: 5}); !slices.Equal(got, want) {
			t.Errorf("x = %v has the corners %v, want %v", x, got, want)
		}
	}
}

func TestLevelsAreChosenAboutASpacingApart(t *testing.T) {
	depths := []float64{0, 10, 20, 30, 40, 50, 100, 200, 210}
	for spacing, want := range map[float64][]float64{0: depths, 19: {0, 20, 40, 50, 100, 200, 210}, 1000: {0, 210}} {
		if got := ChooseLevels(depths, spacing).chosen; !slices.Equal(got, want) {
			t.Errorf("a spacing of %v chooses %v, want %v", spacing, got, want)
		}
	}
	l := ChooseLevels(depths, 19)
	for position, want := range map[float64][2]float64{-5: {0, 0}, 20: {20, 0}, 25: {20, 0.25}, 300: {210, 0}} {
		if node, next := l.Locate(position); [2]float64{l.Position(node), next} != want {
			t.Errorf("%v lies %v beyond %v, want %v", position, next, l.Position(node), want)
		}
	}
	if got := GridSpacing(fixture.Line(5000)); got != 1 {
		t.Errorf("the grid's spacing is %v", got)
	}
}
