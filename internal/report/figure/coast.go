package figure

import (
	_ "embed"
	"encoding/binary"
	"image/color"
	"math"
	"slices"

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
	const step = 1.7
	word := func(at int) int { return int(int16(binary.LittleEndian.Uint16(coasts[2*at:]))) }
	east, north := int(100*step*(f.high.Lon-f.low.Lon)/float64(c.Size().X)), int(100*step*(f.high.Lat-f.low.Lat)/float64(c.Size().Y))
	var (
		path vg.Path
		line []vg.Point
	)
	for turn := 360 * math.Floor((f.low.Lon+180)/360); turn-180 < f.high.Lon; turn += 360 {
		for at := 0; 2*at < len(coasts); at += 1 + 2*word(at) {
			line = line[:0]
			for k, count, lastLon, lastLat := 0, word(at), 0, 0; k < count; k++ {
				lon, lat := word(at+1+2*k), word(at+2+2*k)
				if k == 0 || k == count-1 || max(lon-lastLon, lastLon-lon) > east || max(lat-lastLat, lastLat-lat) > north {
					line, lastLon, lastLat = append(line, project(grid.Point{Lon: turn + float64(lon)/100, Lat: float64(lat) / 100})), lon, lat
				}
			}
			if len(line) < 4 {
				continue
			}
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
	}
	if path != nil {
		c.SetLineStyle(draw.LineStyle{Color: color.Black, Width: 0.45})
		c.Stroke(path)
	}
}
