package figure

import (
	"math"
	"strings"
	"testing"
)

func TestAnAxisTakesAPowerOfTenIntoItsLabel(t *testing.T) {
	p := newPlot()
	unit := Axis{Label: "rms", Units: "m2 s-1", FromZero: true}.fit(&p.Y, []float64{2e6, math.NaN(), 4e6}, 0.25)
	if unit != 1e6 || p.Y.Min != 0 || p.Y.Max != 5 || p.Y.Label.Text != "rms (10⁶ m² s⁻¹)" {
		t.Errorf("%q runs from %g to %g in units of %g", p.Y.Label.Text, p.Y.Min, p.Y.Max, unit)
	}
}

func TestACentredScaleHasZeroInTheMiddle(t *testing.T) {
	scale := Scale{Centred: true}.fitted([]float64{-1, math.NaN(), 4})
	for x, want := range map[float64]uint8{-4: 0, 0: shades / 2, 9: shades - 1, math.NaN(): masked} {
		if got := scale.shade(x); got != want {
			t.Errorf("%g has shade %d, want %d", x, got, want)
		}
	}
}

func TestAPageEscapesAllText(t *testing.T) {
	const text = "<blink>"
	chart := Chart{Title: text, Series: []Series{ReferenceLine(text, 1, 0, 1)}}.Draw().WithCaption(text)
	page := Page{Title: text, Diagnosis: &Diagnosis{Headline: text, Findings: []string{text}}}
	page.Add(Section{Title: text, Tables: []Table{{{text}}}, Figures: []Figure{chart}})
	html, err := page.HTML()
	if err != nil || strings.Contains(string(html), text) || strings.Count(string(html), "&lt;blink&gt;") < 8 {
		t.Errorf("%v in\n%s", err, html)
	}
}
