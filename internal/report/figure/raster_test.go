package figure

import (
	"math"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// The mesh is a diamond, so half of its frame is empty.
func TestARasterShowsWhatInterpolationGives(t *testing.T) {
	for _, side := range []int{4, 200} {
		var points []grid.Point
		var values []float64
		for i := range side * side {
			u, v := float64(i%side)/float64(side-1), float64(i/side)/float64(side-1)
			points = append(points, grid.Point{Lon: 180 + 5*(u-v), Lat: 5 * (u + v)})
			values = append(values, u+2*v)
		}
		mesh, err := grid.NewCurvilinear(points, side)
		if err != nil {
			t.Fatal(err)
		}
		r := FrameOf(mesh.Space(), mesh.Len(), mesh.At).Raster(mesh)
		first, across, overhang := int32(0), r.bounds.Dx(), 0
		for i, end := range r.ends {
			got := blend(r.weights[first:end], values)
			want := blend(mesh.Interpolate(nil, r.centre(i%across, i/across)), values)
			first = end
			if math.IsNaN(want) && !math.IsNaN(got) {
				overhang++
			} else if !math.IsNaN(want) && !(math.Abs(got-want) < 2.5/float64(across)) { // the change over half a pixel
				t.Fatalf("%d points across: pixel %d has %v, not %v", side, i, got, want)
			}
		}
		if overhang > 4*across {
			t.Errorf("%d points across: %d pixels beyond the mesh are painted", side, overhang)
		}
	}
}
