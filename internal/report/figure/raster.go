package figure

import (
	"image"
	"math"
	"slices"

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

// A picture has about one pixel for each point of its mesh, within these bounds. A browser smooths it.
const leastPixels, mostPixels = 16_000, pixels * pixels / 2

// blockSide is that of the squares of pixels which are found to lie beyond a mesh as a whole.
const blockSide = 8

// Raster interpolates a mesh to the frame's pixels. Since a search of a mesh is slow, a pixel of a fine mesh shows
// a point that lies in it, if there is one, and the empty parts of the frame are searched only sparsely.
func (f Frame) Raster(mesh grid.Mesh) *Raster {
	r := &Raster{frame: f, mesh: mesh}
	if f.IsFlat() {
		return r
	}
	count := min(max(mesh.Len(), leastPixels), mostPixels)
	across := min(int(math.Sqrt(float64(count)/f.aspect())), pixels)
	down := int(float64(across) * f.aspect())
	r.bounds = image.Rect(0, 0, across, down)
	r.weights = make([]grid.Weight, 0, 2*across*down)
	r.ends = make([]int32, across*down)

	points := r.pointsInPixels()
	isBeyond := r.blocksBeyond(points)
	for i, point := range points {
		x, y := i%across, i/across
		if point >= 0 && mesh.Len() >= len(points) {
			r.weights = append(r.weights, grid.Weight{Index: point, Share: 1})
		} else if !isBeyond[y/blockSide][x/blockSide] {
			r.weights = mesh.Interpolate(r.weights, r.centre(x, y))
		}
		r.ends[i] = int32(len(r.weights))
	}
	return r
}

// centre returns the position of a pixel.
func (r *Raster) centre(x, y int) grid.Point {
	low, high := r.frame.low, r.frame.high
	return grid.Point{
		Lon: low.Lon + (float64(x)+0.5)/float64(r.bounds.Dx())*(high.Lon-low.Lon),
		Lat: high.Lat - (float64(y)+0.5)/float64(r.bounds.Dy())*(high.Lat-low.Lat),
	}
}

// pointsInPixels returns for each pixel the mesh's point that lies nearest to its centre, or −1 if none lies in it.
func (r *Raster) pointsInPixels() []int {
	low, high := r.frame.low, r.frame.high
	across, down := float64(r.bounds.Dx()), float64(r.bounds.Dy())
	points := slices.Repeat([]int{-1}, len(r.ends))
	offsets := make([]float64, len(points))
	for point := range r.mesh.Len() {
		p := r.frame.place(r.mesh.At(point))
		x := (p.Lon - low.Lon) / (high.Lon - low.Lon) * across
		y := (high.Lat - p.Lat) / (high.Lat - low.Lat) * down
		if !(0 <= x && x <= across && 0 <= y && y <= down) {
			continue
		}
		column, row := min(math.Floor(x), across-1), min(math.Floor(y), down-1)
		i := int(row*across + column)
		offset := math.Abs(x-column-0.5) + math.Abs(y-row-0.5)
		if points[i] < 0 || offset < offsets[i] {
			points[i], offsets[i] = point, offset
		}
	}
	return points
}

// blocksBeyond tells, by rows, which blocks of pixels hold no point of the mesh and have no corner within it.
func (r *Raster) blocksBeyond(points []int) (isBeyond [][]bool) {
	across, down := r.bounds.Dx(), r.bounds.Dy()
	for y := 0; y < down; y += blockSide {
		isBeyond = append(isBeyond, slices.Repeat([]bool{true}, (across+blockSide-1)/blockSide))
	}
	for i, point := range points {
		if point >= 0 {
			isBeyond[i/across/blockSide][i%across/blockSide] = false
		}
	}
	isWithin := func(x, y int) bool { return len(r.mesh.Interpolate(nil, r.centre(x, y))) > 0 }
	for row, blocks := range isBeyond {
		top, bottom := row*blockSide, min((row+1)*blockSide, down)-1
		for column := range blocks {
			left, right := column*blockSide, min((column+1)*blockSide, across)-1
			blocks[column] = blocks[column] &&
				!isWithin(left, top) && !isWithin(right, top) && !isWithin(left, bottom) && !isWithin(right, bottom)
		}
	}
	return isBeyond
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
