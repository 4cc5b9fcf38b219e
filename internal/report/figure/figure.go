// Package figure draws charts and maps as SVG, and sets them on a page that needs nothing else to open.
package figure

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"regexp"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Figure is a picture, and what the reader should know of it.
type Figure struct {
	SVG     []byte
	Caption string
}

// Saying returns the figure with a caption.
func (f Figure) Saying(format string, args ...any) Figure {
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

// Colours that have a meaning, beside the first six.
const (
	Black = 6
	Grey  = 7
)

// Colours is how many there are.
const Colours = 8

func colour(k int) color.Color { return colours[k%len(colours)] }

func lettering(size vg.Length) text.Style {
	return text.Style{Color: ink, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}, Handler: plot.DefaultTextHandler}
}

// An Axis is a quantity.
type Axis struct {
	Label, Units string
	Log          bool
	FromZero     bool
	Min, Max     float64   // unless they are equal
	Ticks        []float64 // unless nil
	Names        []string  // of the ticks, unless nil
}

// scaled returns the label, and the power of ten by which it says that values up to a size are divided.
func (a Axis) scaled(size float64) (label string, unit float64) {
	units, unit := Units(a.Units), 1.0
	if exponent := math.Floor(math.Log10(size)); !a.Log && a.Ticks == nil && math.Abs(exponent) < 300 && (exponent >= 5 || exponent < -3) {
		exponent = 3 * math.Floor((exponent+1)/3)
		units, unit = strings.TrimSpace("10"+superscripts.Replace(fmt.Sprint(exponent))+" "+units), math.Pow(10, exponent)
	}
	if units == "" {
		return a.Label, unit
	}
	return strings.TrimSpace(a.Label + " (" + units + ")"), unit
}

var (
	superscripts = strings.NewReplacer("-", "⁻", "0", "⁰", "1", "¹", "2", "²", "3", "³", "4", "⁴", "5", "⁵", "6", "⁶", "7", "⁷", "8", "⁸", "9", "⁹")
	power        = regexp.MustCompile(`([A-Za-z])(?:\^|\*\*)?(-?\d)\b`)
)

// Units writes those of CF with their powers raised, and 1 as nothing.
func Units(units string) string {
	if units == "1" {
		return ""
	}
	return power.ReplaceAllStringFunc(units, func(s string) string {
		parts := power.FindStringSubmatch(s)
		return parts[1] + superscripts.Replace(parts[2])
	})
}

// Number writes three digits, and a large or small number with its power of ten.
func Number(x float64) string {
	if math.IsNaN(x) {
		return "–"
	}
	if size := math.Abs(x); 99.95 <= size && size < 1e5 {
		return strings.Replace(strconv.FormatFloat(x, 'f', 0, 64), "-", "−", 1)
	}
	digits, exponent, found := strings.Cut(strconv.FormatFloat(x, 'g', 3, 64), "e")
	if n, _ := strconv.Atoi(exponent); found {
		digits += "×10" + superscripts.Replace(strconv.Itoa(n))
	}
	return strings.Replace(digits, "-", "−", 1)
}

// evenTicks are multiples of 1, 2 or 5 times a power of ten, and on a long axis of degrees of 30 or 60.
type evenTicks struct {
	whole, degrees bool
	name           func(float64) string
}

func (t evenTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	rough := (high - low) / 7
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, multiple := range []float64{1, 2, 5, 10} {
		if step*multiple >= rough {
			step *= multiple
			break
		}
	}
	if t.degrees && rough > 20 {
		step = 30 * math.Ceil(rough/30)
	} else if t.whole {
		step = max(step, 1)
	}
	for k := math.Ceil(low/step - 1e-9); k*step <= high+1e-9*step && len(ticks) < 12; k++ {
		value := min(max(k*step, low), high)
		label := strconv.FormatFloat(k*step+0, 'f', int(max(-math.Floor(math.Log10(step)), 0)), 64)
		if t.name != nil {
			label = t.name(k * step)
		}
		ticks = append(ticks, plot.Tick{Value: value, Label: strings.Replace(label, "-", "−", 1)})
	}
	return ticks
}

// shorten keeps a user's text within a figure.
func shorten(s string, most int) string {
	if letters := []rune(strings.Join(strings.Fields(strings.ToValidUTF8(s, "?")), " ")); len(letters) > most {
		return string(letters[:most-1]) + "…"
	}
	return strings.Map(func(r rune) rune { return max(r, ' ') }, strings.ToValidUTF8(s, "?"))
}

func newPlot() *plot.Plot {
	p := plot.New()
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = lettering(11).Font, lettering(10).Font
		axis.Label.Padding, axis.Padding, axis.Tick.Length, axis.Tick.Marker = 4, 0, 4, evenTicks{}
	}
	return p
}

// A key is an entry of a legend.
type key struct {
	name string
	plot.Thumbnailer
}

// sheet returns a figure with a title and a legend, above what draw puts in a space of the given height.
func sheet(title string, keys []key, height vg.Length, fill func(draw.Canvas)) Figure {
	const margin, line, sample = 6, 15, 20
	small, places, at := lettering(10), make([]vg.Point, len(keys)), vg.Point{X: margin}
	for k := range keys {
		keys[k].name = shorten(keys[k].name, 60)
		size := sample + 16 + small.Width(keys[k].name)
		if at.X+size > width {
			at = vg.Point{X: margin, Y: at.Y + line}
		}
		places[k], at.X = at, at.X+size
	}
	top := height + 6
	if len(keys) > 0 {
		top += at.Y + line
	}
	canvas := vgsvg.New(width, top+22)
	all := draw.New(canvas)
	all.FillPolygon(color.White, []vg.Point{{}, {X: width}, all.Max, {Y: all.Max.Y}})
	all.FillText(lettering(12.5), vg.Point{X: margin, Y: top + 4}, shorten(title, 68))
	for k, entry := range keys {
		corner := vg.Point{X: places[k].X, Y: top - line - places[k].Y}
		entry.Thumbnail(&draw.Canvas{Canvas: canvas, Rectangle: vg.Rectangle{Min: corner.Add(vg.Point{Y: 2}), Max: corner.Add(vg.Point{X: sample, Y: 10})}})
		all.FillText(small, corner.Add(vg.Point{X: sample + 4, Y: 1}), entry.name)
	}
	fill(draw.Canvas{Canvas: canvas, Rectangle: vg.Rectangle{Min: vg.Point{X: margin, Y: 4}, Max: vg.Point{X: width - 2*margin, Y: height}}})

	var svg bytes.Buffer
	_, _ = canvas.WriteTo(&svg) // a buffer cannot fail
	// Helvetica and Arial have the widths of Liberation Sans. The library calls its PNG images JPEG, and does not stretch them.
	mended := strings.NewReplacer("font-family:Liberation Sans", "font-family:Liberation Sans,Arial,Helvetica,sans-serif",
		"data:image/jpg", "data:image/png", "<image ", `<image preserveAspectRatio="none" `)
	return Figure{SVG: []byte(mended.Replace(svg.String()[strings.Index(svg.String(), "<svg"):]))}
}
