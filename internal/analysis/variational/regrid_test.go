package variational

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// At 79°N, a cell of 2° by 2° is five times as long as it is wide.
func TestAnEnsembleReachesTwoOfItsLongerSpacingsBeyondItsEdge(t *testing.T) {
	gridOf := func(lon, lat []float64) *grid.Grid {
		mesh, err := grid.NewLonLat(lon, lat)
		if err != nil {
			t.Fatal(err)
		}
		g, err := grid.New(grid.Field{Name: "t", Mesh: mesh})
		if err != nil {
			t.Fatal(err)
		}
		return g
	}
	ensemble := gridOf(floats.Span(make([]float64, 10), 1, 19), floats.Span(make([]float64, 10), 61, 79))
	for _, c := range []struct {
		lon, lat  float64
		isCovered bool
	}{{19.75, 78.25, true}, {19.75, 79.75, true}, {9, 82.9, true}, {9, 83.1, false}, {9, 56.9, false}, {45, 75, false}} {
		l, err := newRegridder(gridOf([]float64{c.lon}, []float64{c.lat}), ensemble)
		if err != nil {
			t.Fatal(err)
		}
		if err := l.checkCover(0, 1); (err == nil) != c.isCovered {
			t.Errorf("longitude %v, latitude %v: %v", c.lon, c.lat, err)
		}
	}
}
