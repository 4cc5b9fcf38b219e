package figure

import (
	"image"
	"math"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Raster is the interpolation from a mesh to the pixels of a frame, which all maps on that mesh can share.
type Raster struct {
	frame   Frame
	mesh    grid.Mesh
	bounds  image.Rectangle
	weights []grid.Weight
	ends    []int32 // of each pixel's weights
}

// Raster interpolates a mesh to the frame's pixels. A coarse mesh gets only as many as show its cells and its edges.
func (f Frame) Raster(mesh grid.Mesh) *Raster {
	const perPoint, least = 4, 16_000
	r := &Raster{frame: f, mesh: mesh}
	if f.IsFlat() {
		return r
	}
	across := min(int(math.Sqrt(float64(max(perPoint*mesh.Len(), least))/f.aspect())), pixels)
	down := int(float64(across) * f.aspect())
	r.bounds = image.Rect(0, 0, across, down)
	r.weights = make([]grid.Weight, 0, 4*across*down)
	r.ends = make([]int32, across*down)
	for i := range r.ends {
		r.weights = mesh.Interpolate(r.weights, grid.Point{
			Lon: f.low.Lon + (float64(i%across)+0.5)/float64(across)*(f.high.Lon-f.low.Lon),
			Lat: f.high.Lat - (float64(i/across)+0.5)/float64(down)*(f.high.Lat-f.low.Lat),
		})
		r.ends[i] = int32(len(r.weights))
	}
	return r
}

// Maps draws fields on the raster's mesh. Those of a flat frame become lines.
func (r *Raster) Maps(fields ...Field) (figures []Figure) {
	if r.frame.IsFlat() {
		return r.frame.lines(r.mesh, fields)
	}
	for _, field := range fields {
		scale := field.Scale.fitted(field.Values)
		figures = append(figures, r.frame.draw(field.Title, r.paint(field.Values, &scale), &scale, field.Marks))
	}
	return figures
}

func (r *Raster) paint(values []float64, scale *Scale) *image.Paletted {
	picture := image.NewPaletted(r.bounds, scale.palette())
	first := int32(0)
	for i, end := range r.ends {
		picture.Pix[i] = beyond
		if end > first {
			picture.Pix[i] = scale.shade(blend(r.weights[first:end], values))
		}
		first = end
	}
	return picture
}

// blend interpolates a field. The result is NaN where most of the weight lies on masked values.
func blend(weights []grid.Weight, values []float64) float64 {
	var sum, total float64
	for _, w := range weights {
		if x := values[w.Index]; !math.IsNaN(x) {
			sum, total = sum+w.Share*x, total+w.Share
		}
	}
	if total < 0.5 {
		return math.NaN()
	}
	return sum / total
}
