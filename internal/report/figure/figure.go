// Package figure draws charts and maps as SVG, and sets them on a page that needs nothing else to open.
package figure

import (
	"fmt"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Figure is a picture, and what the reader should know of it.
type Figure struct {
	SVG     []byte
	Caption string
}

// WithCaption returns the figure with a caption.
func (f Figure) WithCaption(format string, args ...any) Figure {
	f.Caption = fmt.Sprintf(format, args...)
	return f
}

const width = 420 // of every figure, in points

var (
	ink   = color.Gray{Y: 0x22}
	faint = color.Gray{Y: 0xe4}
)

// colours are those of Okabe and Ito, which the colour-blind can tell apart.
var colours = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
	{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x22, 0x22, 0x22, 0xff}, {0x99, 0x99, 0x99, 0xff},
}

// The colours of series and marks. Larger numbers wrap around.
const (
	Blue = iota
	Red
	Green
	Purple
	Orange
	SkyBlue
	Black
	Grey

	Colours // the number of colours
)

func colour(k int) color.Color { return colours[k%len(colours)] }

func lettering(size vg.Length) text.Style {
	return text.Style{
		Color:   ink,
		Font:    font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		Handler: plot.DefaultTextHandler,
	}
}

func newPlot() *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil // or it would hide the canvas's pictures
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font = lettering(11).Font
		axis.Tick.Label.Font = lettering(10).Font
		axis.Label.Padding = 4
		axis.Padding = 0
		axis.Tick.Length = 4
		axis.Tick.Marker = evenTicks{}
	}
	return p
}

// A key is an entry of a legend.
type key struct {
	name string
	plot.Thumbnailer
}

// sheet returns a figure with a title and a legend, above what fill draws in an area of the given height.
func sheet(title string, keys []key, height vg.Length, fill func(draw.Canvas)) Figure {
	places := layOutLegend(keys)
	top := height + 6
	if len(keys) > 0 {
		top += places[len(keys)-1].Y + legendLine
	}
	canvas := newCanvas(width, top+22)
	within := func(low, high vg.Point) draw.Canvas {
		return draw.Canvas{Canvas: canvas, Rectangle: vg.Rectangle{Min: low, Max: high}}
	}
	all := draw.New(canvas)
	all.FillText(lettering(12.5), vg.Point{X: sheetMargin, Y: top + 4}, shorten(title, 68))
	for k, entry := range keys {
		corner := vg.Point{X: places[k].X, Y: top - legendLine - places[k].Y}
		sample := within(corner.Add(vg.Point{Y: 2}), corner.Add(vg.Point{X: legendSample, Y: 10}))
		entry.Thumbnail(&sample)
		all.FillText(lettering(10), corner.Add(vg.Point{X: legendSample + 4, Y: 1}), entry.name)
	}
	fill(within(vg.Point{X: sheetMargin, Y: 4}, vg.Point{X: width - 2*sheetMargin, Y: height}))
	return Figure{SVG: canvas.inline()}
}

// Sizes on a sheet, in points.
const (
	sheetMargin  = 6
	legendLine   = 15 // the height of a line of the legend
	legendSample = 20 // the width of the sample of a series
)

// layOutLegend shortens the names of the keys, and returns the offset of each from the legend's top left corner.
func layOutLegend(keys []key) []vg.Point {
	places := make([]vg.Point, len(keys))
	next := vg.Point{X: sheetMargin}
	for k := range keys {
		keys[k].name = shorten(keys[k].name, 60)
		size := legendSample + 16 + lettering(10).Width(keys[k].name)
		if next.X+size > width {
			next = vg.Point{X: sheetMargin, Y: next.Y + legendLine}
		}
		places[k] = next
		next.X += size
	}
	return places
}
