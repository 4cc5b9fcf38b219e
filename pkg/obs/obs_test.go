package obs

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

func TestInterpolationIsExactForALinearField(t *testing.T) {
	mesh, _ := grid.NewLonLat([]float64{0, 1}, []float64{1, 0})
	g, _ := grid.New(grid.Field{Name: "f", Mesh: mesh, Levels: &grid.Levels{Values: []float64{0, 1}}})
	set := &Set{Items: []Observation{{Point: grid.Point{Lon: 0.25, Lat: 0.5}, Level: 0.75, Variable: "f", Error: 1}}}
	h, err := Interpolate(g, set)
	hx := []float64{-1}
	// f = x + 10 y + 100 z
	if err != nil || h.Observe(hx, []float64{10, 11, 0, 1, 110, 111, 100, 101}) != nil || hx[0] != 80.25 {
		t.Errorf("got %v, %v", hx, err)
	}
}

func TestSimulatedErrorsHaveTheReportsCovariance(t *testing.T) {
	const reports = 20000
	var set Set
	want := []float64{4, -1.5, -1.5, 1}
	for range reports {
		set.AddReport(make([]Observation, 2), want)
	}
	random := rand.New(rand.NewPCG(1, 2))
	var normals []float64
	for range 2 * reports {
		normals = append(normals, random.NormFloat64())
	}
	if err := set.Simulate(slices.Repeat([]float64{7}, 2*reports), normals); err != nil {
		t.Fatal(err)
	}
	for k := range want {
		got := 0.0
		for pair := range slices.Chunk(set.Items, 2) {
			got += (pair[k/2].Value - 7) * (pair[k%2].Value - 7) / reports
		}
		if math.Abs(got/want[k]-1) > 0.05 {
			t.Errorf("entry %d: got %v, want %v", k, got, want[k])
		}
	}
}
