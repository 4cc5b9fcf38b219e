package figure

import (
	"cmp"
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

// spacing is that of bars, which is even.
func (s *Series) spacing() float64 {
	if len(s.X) < 2 {
		return 1
	}
	return s.X[1] - s.X[0]
}

// Level returns a horizontal line for comparison.
func Level(name string, y, from, to float64) Series {
	return Series{name, []float64{from, to}, []float64{y, y}, Black, Dotted}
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

// RunMeans returns the values that a line shows.
func RunMeans(x []float64) (means []float64) {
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

// fit sets up an axis for some values, and returns what they are to be divided by.
func (a Axis) fit(axis *plot.Axis, values []float64, margin float64) (unit float64) {
	values = slices.DeleteFunc(values, func(x float64) bool { return !(math.Abs(x) < 1e300) || a.Log && x <= 0 })
	if a.FromZero || len(values) == 0 {
		values = append(values, map[bool]float64{true: 1}[a.Log])
	}
	low, high := slices.Min(values), slices.Max(values)
	switch room := margin * (high - low); {
	case a.Min != a.Max:
		low, high = a.Min, a.Max
	case a.Log:
		low, high = low/1.15, high*1.15
	case high-low <= 1e-12*math.Abs(high):
		low, high = low-cmp.Or(math.Abs(low)/10, 1), high+cmp.Or(math.Abs(high)/10, 1)
	case a.FromZero && low == 0:
		high += room
	default:
		low, high = low-room, high+room
	}
	label, unit := a.scaled(max(-low, high))
	axis.Label.Text, axis.Min, axis.Max = shorten(label, 48), low/unit, high/unit
	axis.Tick.Marker = evenTicks{whole: !slices.ContainsFunc(values, func(x float64) bool { return x/unit != math.Round(x/unit) }) && high-low > 2*unit}
	if a.Log {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
	}
	if a.Ticks != nil {
		var ticks plot.ConstantTicks
		for k, at := range a.Ticks {
			if ticks = append(ticks, plot.Tick{Value: at, Label: Number(at)}); a.Names != nil {
				ticks[k].Label = shorten(a.Names[k], max(72/len(a.Ticks), 4))
			}
		}
		axis.Tick.Marker = ticks
	}
	return unit
}

func logTicks(low, high float64) (ticks []plot.Tick) {
	decades := math.Log10(high / low)
	multiples, step := []float64{1, 2, 5}, math.Ceil(decades/8)
	if decades > 3 {
		multiples = multiples[:1]
	} else if decades < 0.7 {
		return evenTicks{}.Ticks(low, high)
	}
	for exponent := math.Floor(math.Log10(low)); exponent <= math.Log10(high); exponent += step {
		for _, multiple := range multiples {
			if at := multiple * math.Pow(10, exponent); low <= at && at <= high {
				ticks = append(ticks, plot.Tick{Value: at, Label: Number(at)})
			}
		}
	}
	return ticks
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
			s.X, s.Y = RunMeans(s.X), RunMeans(s.Y)
		} else if s.Style != Bars {
			margin = 0.04
		}
		if xs, ys = append(xs, s.X...), append(ys, s.Y...); s.Style == Bars && len(s.X) > 0 {
			xs = append(xs, s.X[0]-s.spacing()/2, s.X[len(s.X)-1]+s.spacing()/2)
		}
	}
	xUnit, yUnit := c.X.fit(&p.X, xs, margin), c.Y.fit(&p.Y, ys, 0.06)
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = faint, nil
	p.Add(grid)
	for _, s := range series {
		t := trace{s, xUnit, yUnit, c.X.Log, c.Y.Log}
		if p.Add(t); s.Name != "" {
			keys = append(keys, key{s.Name, t})
		}
	}
	if c.Square {
		return sheet(c.Title, keys, 330, func(area draw.Canvas) { p.Draw(draw.Crop(area, 35, -35, 0, 0)) })
	}
	return sheet(c.Title, keys, map[bool]vg.Length{true: 100, false: 220}[c.Low], p.Draw)
}

// A trace plots a series.
type trace struct {
	Series
	xUnit, yUnit float64
	xLog, yLog   bool
}

func (t trace) line() draw.LineStyle {
	return draw.LineStyle{Color: colour(t.Colour), Width: 1.4, Dashes: map[Style][]vg.Length{Dashed: {5, 3}, Dotted: {1.4, 2.4}}[t.Style]}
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
		lines[len(lines)-1], points = append(lines[len(lines)-1], at), append(points, at)
		if t.Style == Bars {
			half, floor := 0.43*(x(t.spacing())-x(0)), y(max(p.Y.Min, 0))
			c.FillPolygon(colour(t.Colour), c.ClipPolygonXY([]vg.Point{{X: at.X - half, Y: floor}, {X: at.X + half, Y: floor}, {X: at.X + half, Y: at.Y}, {X: at.X - half, Y: at.Y}}))
		}
	}
	if t.Style <= Marked {
		c.StrokeLines(t.line(), c.ClipLinesXY(lines...)...)
	}
	if t.Style >= Marked && t.Style != Bars || len(points) == 1 {
		dots(c, t.Colour, t.radius(), slices.DeleteFunc(points, func(at vg.Point) bool { return !c.Contains(at) }))
	}
}

func (t trace) radius() vg.Length { return map[bool]vg.Length{true: 1.2, false: 3}[t.Style == Dots] }

func (t trace) Thumbnail(c *draw.Canvas) {
	if t.Style <= Marked {
		c.StrokeLine2(t.line(), c.Min.X, c.Center().Y, c.Max.X, c.Center().Y)
	}
	if t.Style >= Marked {
		dots(*c, t.Colour, 3, []vg.Point{c.Center()})
	}
}

// dots fills them as one path.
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
