package figure

import (
	"cmp"
	"image"
	"image/color"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/palette"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A palette has the shades, and then the colours of a masked value and of no grid.
const shades, masked, beyond = 63, 63, 64

func paletteOf(m palette.ColorMap) (all color.Palette) {
	m.SetMin(0)
	m.SetMax(shades)
	for k := range shades {
		shade, _ := m.At(float64(k) + 0.5)
		all = append(all, color.RGBAModel.Convert(shade))
	}
	return append(all, color.Gray{Y: 0xb4}, color.White)
}

// Both are even in lightness: one falls steadily, and the other to either side of zero.
var (
	sequential = sync.OnceValue(func() color.Palette {
		m, _ := moreland.NewLuminance([]color.Color{
			color.RGBA{0x3c, 0x58, 0xa8, 0xff}, color.RGBA{0x2c, 0x88, 0xbc, 0xff}, color.RGBA{0x4c, 0xb4, 0xb4, 0xff},
			color.RGBA{0xb4, 0xe0, 0xb0, 0xff}, color.RGBA{0xfc, 0xfa, 0xd0, 0xff},
		})
		return paletteOf(palette.Reverse(m))
	})
	diverging = sync.OnceValue(func() color.Palette {
		return paletteOf(moreland.NewSmoothDiverging(color.RGBA{0x2a, 0x58, 0xb0, 0xff}, color.RGBA{0xb4, 0x28, 0x28, 0xff}, 97))
	})
)

// A Scale says how values are coloured. Unless its axis has limits, it spans all but the extreme thousandth of them.
type Scale struct {
	Axis
	Centred bool // on zero
}

func (s Scale) palette() color.Palette {
	if s.Centred {
		return diverging()
	}
	return sequential()
}

// fitted returns the scale with its limits set for some values.
func (s Scale) fitted(values []float64) Scale {
	var sample []float64
	for i := 0; i < len(values); i += 1 + len(values)/4001 {
		if isFinite(values[i]) {
			sample = append(sample, values[i])
		}
	}
	if s.Min != s.Max {
		return s
	}
	slices.Sort(sample)
	if n := len(sample); n > 0 {
		s.Min, s.Max = sample[n/1000], sample[n-1-n/1000]
	}
	if s.Centred && s.Min == 0 && s.Max == 0 { // as around one observation
		for _, x := range values {
			if isFinite(x) {
				s.Max = max(s.Max, math.Abs(x))
			}
		}
	}
	switch {
	case s.Centred:
		s.Max = cmp.Or(max(-s.Min, s.Max), 1)
		s.Min = -s.Max
	case s.FromZero:
		s.Min, s.Max = 0, cmp.Or(s.Max, 1)
	case s.Max-s.Min <= 1e-9*math.Abs(s.Max):
		s.Min, s.Max = aroundConstant(s.Min, s.Max)
	}
	return s
}

func (s Scale) shade(x float64) uint8 {
	if !isFinite(x) {
		return masked
	}
	return uint8(min(max((x-s.Min)/(s.Max-s.Min)*shades, 0), shades-1))
}

const barHeight = 52

// drawBar puts the colour bar at the bottom of an area.
func (s Scale) drawBar(area draw.Canvas) {
	p, bar := newPlot(), image.NewPaletted(image.Rect(0, 0, shades, 1), s.palette())
	for k := range bar.Pix {
		bar.Pix[k] = uint8(k)
	}
	s.fit(&p.X, []float64{0.5}, 0)
	p.Add(plotter.NewImage(bar, p.X.Min, 0, p.X.Max, 1))
	p.HideY()
	p.X.Tick.Length = 3
	area.Max = vg.Point{X: area.Max.X - 40, Y: area.Min.Y + barHeight - 6}
	area.Min.X += 70
	p.Draw(area)
}

// A CrossSection is values in rows, from the top, at even steps along x.
type CrossSection struct {
	Title  string
	X, Y   Axis // X has the limits, and Y a name for each row
	Scale  Scale
	Values [][]float64
}

// Draw returns the section's figure. It interpolates between the rows.
func (s CrossSection) Draw() Figure {
	const height = 120
	p, rows, scale := newPlot(), len(s.Values), s.Scale.fitted(slices.Concat(s.Values...))
	picture := image.NewPaletted(image.Rect(0, 0, len(s.Values[0]), height), scale.palette())
	for i := range picture.Pix {
		row, share := math.Modf((float64(i/picture.Stride) + 0.5) / height * float64(rows-1))
		upper := s.Values[int(row)][i%picture.Stride]
		lower := s.Values[min(int(row)+1, rows-1)][i%picture.Stride]
		picture.Pix[i] = scale.shade(upper + share*(lower-upper))
	}
	unit := s.X.fit(&p.X, []float64{0.5}, 0)
	var ticks plot.ConstantTicks
	for row := 0; row < rows; row += 1 + rows/9 {
		ticks = append(ticks, plot.Tick{Value: float64(rows - 1 - row), Label: s.Y.Names[row]})
	}
	p.Y.Label.Text, _ = s.Y.scaled(1)
	p.Y.Label.Text, p.Y.Tick.Marker = shorten(p.Y.Label.Text, 28), ticks
	p.Add(plotter.NewImage(picture, s.X.Min/unit, 0, s.X.Max/unit, float64(max(rows-1, 1))))
	return sheet(s.Title, nil, 180+barHeight, func(area draw.Canvas) {
		p.Draw(draw.Crop(area, 0, 0, barHeight, 0))
		scale.drawBar(area)
	})
}
