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

// drawCoasts draws the coastlines, without the points and the islands that are too small to see.
func (f Frame) drawCoasts(c draw.Canvas, project func(grid.Point) vg.Point) {
	const step = 1.7 // the shortest segment, in points
	east := int(100 * step * (f.high.Lon - f.low.Lon) / float64(c.Size().X))
	north := int(100 * step * (f.high.Lat - f.low.Lat) / float64(c.Size().Y))
	var (
		path vg.Path
		line []vg.Point
	)
	for turn := 360 * math.Floor((f.low.Lon+180)/360); turn-180 < f.high.Lon; turn += 360 {
		for at := 0; 2*at < len(coasts); at += 1 + 2*coastWord(at) {
			line = line[:0]
			count := coastWord(at)
			var lastLon, lastLat int
			for k := range count {
				lon, lat := coastWord(at+1+2*k), coastWord(at+2+2*k)
				hasMoved := max(lon-lastLon, lastLon-lon) > east || max(lat-lastLat, lastLat-lat) > north
				if k == 0 || k == count-1 || hasMoved {
					line = append(line, project(grid.Point{Lon: turn + float64(lon)/100, Lat: float64(lat) / 100}))
					lastLon, lastLat = lon, lat
				}
			}
			if len(line) >= 4 {
				addClipped(&path, c, line)
			}
		}
	}
	if path != nil {
		c.SetLineStyle(draw.LineStyle{Color: color.Black, Width: 0.45})
		c.Stroke(path)
	}
}

func coastWord(at int) int { return int(int16(binary.LittleEndian.Uint16(coasts[2*at:]))) }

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
