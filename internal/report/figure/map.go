package figure

import (
	"cmp"
	"image"
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Marks are points of one kind.
type Marks struct {
	Name   string
	Colour int
	Points []grid.Point
}

// A Field is values on a mesh.
type Field struct {
	Title  string
	Scale  Scale
	Values []float64
	Marks  []Marks
}

// Maps draws fields that share a mesh. Those of a flat frame become lines.
func (f Frame) Maps(mesh grid.Mesh, fields ...Field) []Figure { return f.Raster(mesh).Maps(fields...) }

// Sums draws the sums of some values in boxes, given the position of each.
func (f Frame) Sums(title string, scale Scale, at func(i int) grid.Point, values []float64) Figure {
	const across, side = 45, pixels / 45
	down := int(across * f.aspect())
	if f.IsFlat() {
		down = 1
	}
	box := func(x, low, high float64, count int) int {
		return min(max(int((x-low)/cmp.Or(high-low, 1)*float64(count)), 0), count-1)
	}
	sums := make([]float64, across*down)
	for i, v := range values {
		p := f.place(at(i))
		column := box(p.Lon, f.low.Lon, f.high.Lon, across)
		row := down - 1 - box(p.Lat, f.low.Lat, f.high.Lat, down)
		if f.low.Lon == f.high.Lon {
			column = box(p.Lat, f.low.Lat, f.high.Lat, across)
		}
		sums[row*across+column] += v
	}
	if f.IsFlat() {
		axis, along := f.Along()
		half := (along(f.high) - along(f.low)) / across / 2
		centres := floats.Span(make([]float64, across), along(f.low)+half, along(f.high)-half)
		return Chart{Title: title, X: axis, Y: scale.Axis, Series: []Series{{X: centres, Y: sums, Style: Marked}}}.Draw()
	}
	scale = scale.fitted(sums)
	picture := image.NewPaletted(image.Rect(0, 0, pixels, down*side), scale.palette())
	for i := range picture.Pix {
		picture.Pix[i] = scale.shade(sums[i/pixels/side*across+i%pixels/side])
	}
	return f.draw(title, picture, &scale, nil)
}

// pixels is the greatest width of a map's picture, which a browser smooths.
const pixels = 360

// lines draws each field of a flat frame as a line chart.
func (f Frame) lines(mesh grid.Mesh, fields []Field) (figures []Figure) {
	axis, along := f.Along()
	order := make([]int, mesh.Len())
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(along(mesh.At(i)), along(mesh.At(j))) })
	for _, field := range fields {
		var s Series
		if len(order) <= 60 {
			s.Style = Marked
		}
		for _, i := range order {
			s.Add(along(mesh.At(i)), field.Values[i])
		}
		y := field.Scale.Axis
		if field.Scale.Centred {
			y.Max = 1.1 * field.Scale.fitted(field.Values).Max
			y.Min = -y.Max
		}
		figures = append(figures, Chart{Title: field.Title, X: axis, Y: y, Series: []Series{s}}.Draw())
	}
	return figures
}

// Places draws points. Those of a flat frame get a row for each kind.
func (f Frame) Places(title string, marks ...Marks) Figure {
	if !f.IsFlat() {
		return f.draw(title, nil, nil, marks)
	}
	axis, along := f.Along()
	chart := Chart{Title: title, Low: true, X: axis, Y: Axis{Min: -1, Max: float64(len(marks)), Ticks: []float64{}}}
	for k, m := range marks {
		s := Series{Name: m.Name, Colour: m.Colour, Style: Markers}
		for i := 0; i < len(m.Points); i += 1 + len(m.Points)/mostPoints {
			s.Add(along(m.Points[i]), float64(len(marks)-1-k))
		}
		chart.Series = append(chart.Series, s)
	}
	return chart.Draw()
}

// draw draws a map of a picture with its colour bar, of marks, or of both.
func (f Frame) draw(title string, picture image.Image, scale *Scale, marks []Marks) Figure {
	p, height := newPlot(), vg.Length(f.aspect())*(width-55)+22
	if f.plane {
		units := f.Units
		if units == "m" && f.high.Lon-f.low.Lon > 1e4 {
			kilometres := evenTicks{name: func(x float64) string { return strconv.FormatFloat(x/1e3, 'f', -1, 64) }}
			units = "km"
			p.X.Tick.Marker, p.Y.Tick.Marker = kilometres, kilometres
		}
		p.X.Label.Text, _ = Axis{Label: "x", Units: units}.scaled(1)
		p.Y.Label.Text, _ = Axis{Label: "y", Units: units}.scaled(1)
		height += 16
	} else {
		longitude := func(lon float64) string { return compass(math.Remainder(lon, 360), "E", "W") }
		p.X.Tick.Marker = evenTicks{degrees: true, name: longitude}
		p.Y.Tick.Marker = evenTicks{degrees: true, name: func(lat float64) string { return compass(lat, "N", "S") }}
	}
	if picture != nil {
		p.Add(plotter.NewImage(picture, f.low.Lon, f.low.Lat, f.high.Lon, f.high.Lat))
	}
	p.Add(overlay{f, marks})
	p.X.Min, p.X.Max = f.low.Lon, f.high.Lon
	p.Y.Min, p.Y.Max = f.low.Lat, f.high.Lat
	var keys []key
	for _, m := range marks {
		if m.Name != "" {
			keys = append(keys, key{m.Name, trace{Series: Series{Colour: m.Colour, Style: Markers}}})
		}
	}
	if scale == nil {
		return sheet(title, keys, height, p.Draw)
	}
	return sheet(title, keys, height+barHeight, func(area draw.Canvas) {
		p.Draw(draw.Crop(area, 0, 0, barHeight, 0))
		scale.drawBar(area)
	})
}

func compass(degrees float64, positive, negative string) string {
	text := strconv.FormatFloat(math.Abs(degrees), 'g', 6, 64) + "°"
	switch {
	case math.Abs(degrees) < 1e-9 || math.Abs(degrees) == 180:
		return text
	case degrees > 0:
		return text + positive
	}
	return text + negative
}

// An overlay is the coasts, the marks and the border of a map.
type overlay struct {
	Frame
	marks []Marks
}

// mostDots is how many marks of a kind are drawn one by one. More become a picture, whose size is bounded.
const mostDots = 1500

func (o overlay) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	project := func(at grid.Point) vg.Point { return vg.Point{X: x(at.Lon), Y: y(at.Lat)} }
	total := 0
	for _, m := range o.marks {
		total += len(m.Points)
	}
	for _, m := range o.marks {
		var points []vg.Point
		for _, at := range m.Points {
			if at := project(o.place(at)); c.Contains(at) {
				points = append(points, at)
			}
		}
		if len(points) <= mostDots {
			dots(c, m.Colour, vg.Length(min(max(30/math.Sqrt(float64(total)), 1.3), 2.6)), points)
		} else {
			stipple(c, m.Colour, points)
		}
	}
	if !o.plane {
		o.drawCoasts(c, project)
	}
	border := []vg.Point{c.Min, {X: c.Max.X, Y: c.Min.Y}, c.Max, {X: c.Min.X, Y: c.Max.Y}, c.Min}
	c.StrokeLines(draw.LineStyle{Color: ink, Width: 0.6}, border)
}

// stipple draws many points as one picture.
func stipple(c draw.Canvas, hue int, points []vg.Point) {
	const perPoint = 1.5
	size := c.Size()
	bounds := image.Rect(0, 0, int(perPoint*size.X), int(perPoint*size.Y))
	picture := image.NewPaletted(bounds, color.Palette{color.Transparent, colour(hue)})
	for _, at := range points {
		picture.SetColorIndex(int(perPoint*(at.X-c.Min.X)), int(perPoint*(c.Max.Y-at.Y)), 1)
	}
	c.DrawImage(c.Rectangle, picture)
}
