package figure

import (
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Style is how a series is drawn.
type Style int

// The styles.
const (
	Solid Style = iota
	Dashed
	Dotted
	Marked // a line through markers
	Dots
	Markers
	Bars
)

// A Series is points, of which those that are not finite leave a gap.
type Series struct {
	Name   string // in the legend, unless empty
	X, Y   []float64
	Colour int
	Style  Style
}

// spacing returns the distance between bars, which are evenly spaced.
func (s *Series) spacing() float64 {
	if len(s.X) < 2 {
		return 1
	}
	return s.X[1] - s.X[0]
}

// ReferenceLine returns a dotted horizontal line at y.
func ReferenceLine(name string, y, from, to float64) Series {
	return Series{Name: name, X: []float64{from, to}, Y: []float64{y, y}, Colour: Black, Style: Dotted}
}

// Add appends a point.
func (s *Series) Add(x, y float64) {
	s.X = append(s.X, x)
	s.Y = append(s.Y, y)
}

// A Chart is series over two axes.
type Chart struct {
	Title       string
	X, Y        Axis
	Series      []Series
	Square, Low bool
}

// mostPoints is what a line can show. A longer one is drawn as the means of runs of its points.
const mostPoints = 500

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// BlockMeans averages consecutive values so that at most mostPoints remain. A line shows these means.
func BlockMeans(x []float64) (means []float64) {
	for run := range slices.Chunk(x, max((len(x)+mostPoints-1)/mostPoints, 1)) {
		sum, count := 0.0, 0.0
		for _, v := range run {
			if isFinite(v) {
				sum, count = sum+v, count+1
			}
		}
		means = append(means, sum/count)
	}
	return means
}

// Draw returns the chart's figure.
func (c Chart) Draw() Figure {
	p, series := newPlot(), slices.Clone(c.Series)
	var (
		xs, ys []float64
		keys   []key
		margin float64
	)
	for k := range series {
		s := &series[k]
		if s.Style < Marked {
			s.X, s.Y = BlockMeans(s.X), BlockMeans(s.Y)
		} else if s.Style != Bars {
			margin = 0.04
		}
		xs = append(xs, s.X...)
		ys = append(ys, s.Y...)
		if s.Style == Bars && len(s.X) > 0 {
			xs = append(xs, s.X[0]-s.spacing()/2, s.X[len(s.X)-1]+s.spacing()/2)
		}
	}
	xUnit, yUnit := c.X.fit(&p.X, xs, margin), c.Y.fit(&p.Y, ys, 0.06)
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = faint, nil
	p.Add(grid)
	for _, s := range series {
		t := trace{Series: s, xUnit: xUnit, yUnit: yUnit, xLog: c.X.Log, yLog: c.Y.Log}
		p.Add(t)
		if s.Name != "" {
			keys = append(keys, key{s.Name, t})
		}
	}
	if c.Square {
		return sheet(c.Title, keys, 330, func(area draw.Canvas) { p.Draw(draw.Crop(area, 35, -35, 0, 0)) })
	}
	if c.Low {
		return sheet(c.Title, keys, 100, p.Draw)
	}
	return sheet(c.Title, keys, 220, p.Draw)
}

// A trace plots a series.
type trace struct {
	Series
	xUnit, yUnit float64
	xLog, yLog   bool
}

func (t trace) line() draw.LineStyle {
	style := draw.LineStyle{Color: colour(t.Colour), Width: 1.4}
	switch t.Style {
	case Dashed:
		style.Dashes = []vg.Length{5, 3}
	case Dotted:
		style.Dashes = []vg.Length{1.4, 2.4}
	}
	return style
}

func (t trace) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	lines, points := [][]vg.Point{nil}, []vg.Point(nil)
	for i := range t.X {
		if !(math.Abs(t.X[i])+math.Abs(t.Y[i]) < 1e300) || t.xLog && t.X[i] <= 0 || t.yLog && t.Y[i] <= 0 {
			lines = append(lines, nil)
			continue
		}
		at := vg.Point{X: x(t.X[i] / t.xUnit), Y: y(t.Y[i] / t.yUnit)}
		lines[len(lines)-1] = append(lines[len(lines)-1], at)
		points = append(points, at)
		if t.Style == Bars {
			half, floor := 0.43*(x(t.spacing())-x(0)), y(max(p.Y.Min, 0))
			left, right := at.X-half, at.X+half
			bar := []vg.Point{{X: left, Y: floor}, {X: right, Y: floor}, {X: right, Y: at.Y}, {X: left, Y: at.Y}}
			c.FillPolygon(colour(t.Colour), c.ClipPolygonXY(bar))
		}
	}
	if t.Style <= Marked {
		c.StrokeLines(t.line(), c.ClipLinesXY(lines...)...)
	}
	if t.Style >= Marked && t.Style != Bars || len(points) == 1 {
		dots(c, t.Colour, t.radius(), slices.DeleteFunc(points, func(at vg.Point) bool { return !c.Contains(at) }))
	}
}

func (t trace) radius() vg.Length {
	if t.Style == Dots {
		return 1.2
	}
	return 3
}

func (t trace) Thumbnail(c *draw.Canvas) {
	if t.Style <= Marked {
		c.StrokeLine2(t.line(), c.Min.X, c.Center().Y, c.Max.X, c.Center().Y)
	}
	if t.Style >= Marked {
		dots(*c, t.Colour, 3, []vg.Point{c.Center()})
	}
}

// dots fills circles as one path, which keeps the SVG small.
func dots(c draw.Canvas, hue int, radius vg.Length, points []vg.Point) {
	var path vg.Path
	for _, at := range points {
		path.Move(at.Add(vg.Point{X: radius}))
		path.Arc(at, radius, 0, 2*math.Pi)
	}
	if path != nil {
		c.SetColor(colour(hue))
		c.Fill(path)
	}
}
