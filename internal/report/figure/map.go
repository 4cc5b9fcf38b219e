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

// A Frame is the part of the globe or of a plane that a map shows.
type Frame struct {
	Units     string // of a plane
	plane     bool
	low, high grid.Point
}

// FrameOf returns the smallest that holds some points. On the globe it starts after their widest gap in longitude.
func FrameOf(space grid.Space, count int, at func(i int) grid.Point) Frame {
	f := Frame{"", space.Plane, grid.Point{Lon: math.Inf(1), Lat: math.Inf(1)}, grid.Point{Lon: math.Inf(-1), Lat: math.Inf(-1)}}
	var occupied [360]bool
	for i := range count {
		if p := at(i); space.Holds(p) {
			f.low, f.high = grid.Point{Lon: min(f.low.Lon, p.Lon), Lat: min(f.low.Lat, p.Lat)}, grid.Point{Lon: max(f.high.Lon, p.Lon), Lat: max(f.high.Lat, p.Lat)}
			occupied[int(math.Mod(math.Abs(p.Lon+720), 360))] = true
		}
	}
	if f.low.Lon > f.high.Lon {
		return Frame{}.whole()
	}
	if f.plane || f.high.Lon-f.low.Lon < 180 {
		return f
	}
	widest, after, gap := 0, 0, 0
	for degree := range 720 {
		if gap++; occupied[degree%360] {
			if gap > widest {
				widest, after = gap, degree%360
			}
			gap = 0
		}
	}
	if widest <= 30 {
		return f.whole()
	}
	f.low.Lon, f.high.Lon = float64(after), float64(after+361-widest)
	return f
}

// whole returns the frame all round the globe, and from pole to pole if it nearly is.
func (f Frame) whole() Frame {
	f.low.Lon, f.high.Lon = -180, 180
	if span := f.high.Lat - f.low.Lat; span > 140 || span == 0 {
		f.low.Lat, f.high.Lat = -90, 90
	}
	return f
}

// Around returns the part of the frame within some distance of a point, in its units.
func (f Frame) Around(p grid.Point, reach float64) Frame {
	p = f.place(p)
	f.low.Lat, f.high.Lat = max(f.low.Lat, p.Lat-reach), min(f.high.Lat, p.Lat+reach)
	if reach *= 2; !f.plane && f.high.Lon-f.low.Lon == 360 {
		f.low.Lon, f.high.Lon = p.Lon-min(reach, 180), p.Lon+min(reach, 180)
	} else {
		f.low.Lon, f.high.Lon = max(f.low.Lon, p.Lon-reach), min(f.high.Lon, p.Lon+reach)
	}
	return f
}

// Widened returns the frame with a margin, so that no mark lies on its edge. A flat one stays so on a plane.
func (f Frame) Widened() Frame {
	east, north := (f.high.Lon-f.low.Lon)/20, (f.high.Lat-f.low.Lat)/20
	if f.plane {
		f.low, f.high = grid.Point{Lon: f.low.Lon - east, Lat: f.low.Lat - north}, grid.Point{Lon: f.high.Lon + east, Lat: f.high.Lat + north}
		return f
	}
	if f.IsFlat() {
		east, north = max(east, 5), max(north, 5)
	}
	f.low.Lat, f.high.Lat = max(f.low.Lat-north, -90), min(f.high.Lat+north, 90)
	if f.low.Lon, f.high.Lon = f.low.Lon-east, f.high.Lon+east; f.high.Lon-f.low.Lon > 360 {
		return f.whole()
	}
	return f
}

// IsFlat reports whether the frame has no area.
func (f Frame) IsFlat() bool { return f.low.Lon == f.high.Lon || f.low.Lat == f.high.Lat }

// Along returns the axis of a flat frame, and the place of a point on it.
func (f Frame) Along() (Axis, func(grid.Point) float64) {
	if f.low.Lat != f.high.Lat {
		return map[bool]Axis{true: {Label: "y"}, false: {Label: "latitude", Units: "°N"}}[f.plane], func(p grid.Point) float64 { return p.Lat }
	}
	return map[bool]Axis{true: {Label: "x"}, false: {Label: "longitude", Units: "°E"}}[f.plane], func(p grid.Point) float64 { return f.place(p).Lon }
}

// place gives a point the longitude that it has in the frame.
func (f Frame) place(p grid.Point) grid.Point {
	if !f.plane {
		middle := (f.low.Lon + f.high.Lon) / 2
		p.Lon = middle + math.Remainder(p.Lon-middle, 360)
	}
	return p
}

// aspect is height over width, true to scale in the middle of a region.
func (f Frame) aspect() float64 {
	aspect := (f.high.Lat - f.low.Lat) / (f.high.Lon - f.low.Lon)
	if !f.plane && f.high.Lon-f.low.Lon < 180 {
		aspect /= max(math.Cos((f.low.Lat+f.high.Lat)*math.Pi/360), 0.2)
	}
	return min(max(aspect, 0.25), 0.9)
}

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
func (f Frame) Maps(mesh grid.Mesh, fields ...Field) (figures []Figure) {
	if f.IsFlat() {
		return f.lines(mesh, fields)
	}
	bounds := image.Rect(0, 0, pixels, int(pixels*f.aspect()))
	pictures, scales := make([]*image.Paletted, len(fields)), make([]Scale, len(fields))
	for k, field := range fields {
		scales[k] = field.Scale.fitted(field.Values)
		pictures[k] = image.NewPaletted(bounds, scales[k].palette())
	}
	var weights []grid.Weight
	for i := range bounds.Dx() * bounds.Dy() {
		weights = mesh.Interpolate(weights[:0], grid.Point{
			Lon: f.low.Lon + (float64(i%pixels)+0.5)/pixels*(f.high.Lon-f.low.Lon),
			Lat: f.high.Lat - (float64(i/pixels)+0.5)/float64(bounds.Dy())*(f.high.Lat-f.low.Lat),
		})
		for k := range fields {
			if pictures[k].Pix[i] = beyond; len(weights) > 0 {
				pictures[k].Pix[i] = scales[k].shade(blend(weights, fields[k].Values))
			}
		}
	}
	for k, field := range fields {
		figures = append(figures, f.draw(field.Title, pictures[k], &scales[k], field.Marks))
	}
	return figures
}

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
		column, row := box(p.Lon, f.low.Lon, f.high.Lon, across), down-1-box(p.Lat, f.low.Lat, f.high.Lat, down)
		if f.low.Lon == f.high.Lon {
			column = box(p.Lat, f.low.Lat, f.high.Lat, across)
		}
		sums[row*across+column] += v
	}
	if f.IsFlat() {
		axis, along := f.Along()
		half := (along(f.high) - along(f.low)) / across / 2
		return Chart{Title: title, X: axis, Y: scale.Axis, Series: []Series{{X: floats.Span(make([]float64, across), along(f.low)+half, along(f.high)-half), Y: sums, Style: Marked}}}.Draw()
	}
	scale = scale.fitted(sums)
	picture := image.NewPaletted(image.Rect(0, 0, pixels, down*side), scale.palette())
	for i := range picture.Pix {
		picture.Pix[i] = scale.shade(sums[i/pixels/side*across+i%pixels/side])
	}
	return f.draw(title, picture, &scale, nil)
}

// pixels is the width of a map's picture, which a browser smooths.
const pixels = 360

// blend is masked where most of its weight is.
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

func (f Frame) lines(mesh grid.Mesh, fields []Field) (figures []Figure) {
	axis, along := f.Along()
	order := make([]int, mesh.Len())
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(along(mesh.At(i)), along(mesh.At(j))) })
	for _, field := range fields {
		s := Series{Style: map[bool]Style{true: Marked}[len(order) <= 60]}
		for _, i := range order {
			s.X, s.Y = append(s.X, along(mesh.At(i))), append(s.Y, field.Values[i])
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
			s.X, s.Y = append(s.X, along(m.Points[i])), append(s.Y, float64(len(marks)-1-k))
		}
		chart.Series = append(chart.Series, s)
	}
	return chart.Draw()
}

func (f Frame) draw(title string, picture image.Image, scale *Scale, marks []Marks) Figure {
	p, height := newPlot(), vg.Length(f.aspect())*(width-55)+22
	if p.X.Label.Text, p.Y.Label.Text = "", ""; f.plane {
		units := f.Units
		if units == "m" && f.high.Lon-f.low.Lon > 1e4 {
			kilometres := evenTicks{name: func(x float64) string { return strconv.FormatFloat(x/1e3, 'f', -1, 64) }}
			units, p.X.Tick.Marker, p.Y.Tick.Marker = "km", kilometres, kilometres
		}
		p.X.Label.Text, _ = Axis{Label: "x", Units: units}.scaled(1)
		p.Y.Label.Text, _ = Axis{Label: "y", Units: units}.scaled(1)
		height += 16
	} else {
		p.X.Tick.Marker = evenTicks{degrees: true, name: func(lon float64) string { return compass(math.Remainder(lon, 360), "E", "W") }}
		p.Y.Tick.Marker = evenTicks{degrees: true, name: func(lat float64) string { return compass(lat, "N", "S") }}
	}
	if picture != nil {
		p.Add(plotter.NewImage(picture, f.low.Lon, f.low.Lat, f.high.Lon, f.high.Lat))
	}
	p.Add(overlay{f, marks})
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = f.low.Lon, f.high.Lon, f.low.Lat, f.high.Lat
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
	c.StrokeLines(draw.LineStyle{Color: ink, Width: 0.6}, []vg.Point{c.Min, {X: c.Max.X, Y: c.Min.Y}, c.Max, {X: c.Min.X, Y: c.Max.Y}, c.Min})
}

func stipple(c draw.Canvas, hue int, points []vg.Point) {
	const perPoint = 1.5
	size := c.Size()
	picture := image.NewPaletted(image.Rect(0, 0, int(perPoint*size.X), int(perPoint*size.Y)), color.Palette{color.Transparent, colour(hue)})
	for _, at := range points {
		picture.SetColorIndex(int(perPoint*(at.X-c.Min.X)), int(perPoint*(c.Max.Y-at.Y)), 1)
	}
	c.DrawImage(c.Rectangle, picture)
}
