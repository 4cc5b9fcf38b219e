package figure

import (
	_ "embed"
	"encoding/binary"
	"image"
	"image/color"
	"iter"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// coasts is lines of little-endian int16: a count, and then that many longitudes
// and latitudes in hundredths of a degree. NOTICE credits their source.
//
//go:embed coast.bin
var coasts []byte

// A coast is a coastline and the box around it, in hundredths of a degree.
type coast struct {
	points []image.Point
	box    image.Rectangle
}

var coastlines = sync.OnceValue(func() (lines []coast) {
	for at := 0; 2*at < len(coasts); at += 1 + 2*coastWord(at) {
		line := coast{points: make([]image.Point, coastWord(at))}
		for k := range line.points {
			p := image.Pt(coastWord(at+1+2*k), coastWord(at+2+2*k))
			line.points[k] = p
			line.box = line.box.Union(image.Rect(p.X, p.Y, p.X+1, p.Y+1))
		}
		lines = append(lines, line)
	}
	return lines
})

func coastWord(at int) int { return int(int16(binary.LittleEndian.Uint16(coasts[2*at:]))) }

// drawCoasts draws the coastlines, without the points and the islands that are too small to see.
func (f Frame) drawCoasts(c draw.Canvas, project func(grid.Point) vg.Point) {
	const step = 1.7 // the shortest segment, in points
	shortest := image.Point{
		X: int(100 * step * (f.high.Lon - f.low.Lon) / float64(c.Size().X)),
		Y: int(100 * step * (f.high.Lat - f.low.Lat) / float64(c.Size().Y)),
	}
	path := make(vg.Path, 0, 4096) // about that of the globe
	var (
		kept []image.Point
		line []vg.Point
	)
	for turn := 360 * math.Floor((f.low.Lon+180)/360); turn-180 < f.high.Lon; turn += 360 {
		low := image.Pt(int(100*(f.low.Lon-turn)), int(100*f.low.Lat))
		high := image.Pt(int(100*(f.high.Lon-turn)), int(100*f.high.Lat))
		view := image.Rectangle{Min: low, Max: high}.Inset(-2)
		for _, coast := range coastlines() {
			if !coast.box.Overlaps(view) {
				continue
			}
			kept = appendThinned(kept[:0], coast.points, shortest)
			if len(kept) < 4 {
				continue
			}
			for run := range runsWithin(kept, view) {
				line = line[:0]
				for _, p := range run {
					line = append(line, project(grid.Point{Lon: turn + float64(p.X)/100, Lat: float64(p.Y) / 100}))
				}
				addClipped(&path, c, line)
			}
		}
	}
	if len(path) > 0 {
		c.SetLineStyle(draw.LineStyle{Color: color.Black, Width: 0.45})
		c.Stroke(path)
	}
}

// appendThinned appends the ends of a line, and the points between that have moved by more than a step along an axis.
func appendThinned(kept, line []image.Point, step image.Point) []image.Point {
	var last image.Point
	for k, p := range line {
		hasMoved := max(p.X-last.X, last.X-p.X) > step.X || max(p.Y-last.Y, last.Y-p.Y) > step.Y
		if k == 0 || k == len(line)-1 || hasMoved {
			kept = append(kept, p)
			last = p
		}
	}
	return kept
}

// runsWithin yields the runs of a line whose segments may cross a view.
func runsWithin(line []image.Point, view image.Rectangle) iter.Seq[[]image.Point] {
	return func(yield func([]image.Point) bool) {
		first := 0
		for end := 1; end <= len(line); end++ {
			if end < len(line) && (image.Rectangle{Min: line[end-1], Max: line[end]}).Canon().Inset(-1).Overlaps(view) {
				continue
			}
			if end-first > 1 && !yield(line[first:end]) {
				return
			}
			first = end
		}
	}
}

// addClipped adds to a path the parts of a line that lie within a canvas.
func addClipped(path *vg.Path, c draw.Canvas, line []vg.Point) {
	parts := [][]vg.Point{line}
	if slices.ContainsFunc(line, func(p vg.Point) bool { return !c.Contains(p) }) {
		parts = c.ClipLinesXY(line)
	}
	for _, part := range parts {
		path.Move(part[0])
		for _, point := range part[1:] {
			path.Line(point)
		}
	}
}
