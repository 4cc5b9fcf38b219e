package figure

import (
	_ "embed"
	"encoding/binary"
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// coasts is lines of little-endian int16: a count, and then that many longitudes
// and latitudes in hundredths of a degree. NOTICE credits their source.
//
//go:embed coast.bin
var coasts []byte

// drawCoasts leaves out the points and the islands that are too small to see.
func (f Frame) drawCoasts(c draw.Canvas, project func(grid.Point) vg.Point) {
	const step = 1.6
	word := func(at int) float64 { return float64(int16(binary.LittleEndian.Uint16(coasts[2*at:]))) }
	var path vg.Path
	for turn := 360 * math.Floor((f.low.Lon+180)/360); turn-180 < f.high.Lon; turn += 360 {
		for at := 0; 2*at < len(coasts); at += 1 + 2*int(word(at)) {
			var line []vg.Point
			for k, count := 0, int(word(at)); k < count; k++ {
				next := project(grid.Point{Lon: turn + word(at+1+2*k)/100, Lat: word(at+2+2*k) / 100})
				if k == 0 || k == count-1 {
					line = append(line, next)
				} else if d := next.Sub(line[len(line)-1]); d.Dot(d) > step*step {
					line = append(line, next)
				}
			}
			if len(line) < 4 {
				continue
			}
			for _, part := range c.ClipLinesXY(line) {
				path.Move(part[0])
				for _, point := range part[1:] {
					path.Line(point)
				}
			}
		}
	}
	if path != nil {
		c.SetLineStyle(draw.LineStyle{Color: color.Black, Width: 0.45})
		c.Stroke(path)
	}
}
