package figure

import (
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

func TestNothingIsPaintedOverTheMapAndItsColourBar(t *testing.T) {
	mesh, _ := grid.NewLonLat([]float64{0, 1}, []float64{0, 1})
	drawn := FrameOf(mesh.Space(), mesh.Len(), mesh.At).Maps(mesh, Field{Values: []float64{1, 2, 3, 4}})
	parts := strings.Split(string(drawn[0].SVG), "<image ")
	if len(parts) != 3 {
		t.Fatalf("the figure has %d pictures", len(parts)-1)
	}
	if strings.Contains(parts[1]+parts[2], "#FFFFFF") {
		t.Errorf("a white area lies over a picture:\n%s", drawn[0].SVG)
	}
}
