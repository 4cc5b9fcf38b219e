package figure

import (
	"image"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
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

// A countedMesh counts its interpolations.
type countedMesh struct {
	grid.Mesh
	calls int
}

func (m *countedMesh) Interpolate(dst []grid.Weight, p grid.Point) []grid.Weight {
	m.calls++
	return m.Mesh.Interpolate(dst, p)
}

func TestAMeshTakesFewInterpolations(t *testing.T) {
	for side, most := range map[int]int{20: 16_000, 100: 16_000, 400: 0} {
		axis := floats.Span(make([]float64, side), 0, 10)
		plain, _ := grid.NewLonLat(axis, axis)
		mesh := &countedMesh{Mesh: plain}
		values := make([]float64, mesh.Len())
		raster := FrameOf(mesh.Space(), mesh.Len(), mesh.At).Raster(mesh)
		for range 2 {
			raster.Maps(Field{Values: values})
		}
		if mesh.calls > most || mesh.calls < most*8/10 {
			t.Errorf("%d × %d points took %d interpolations, want nearly %d", side, side, mesh.calls, most)
		}
	}
}

func TestOnlyTheCoastNearAViewIsProjected(t *testing.T) {
	line := []image.Point{{X: -30}, {X: -20}, {X: 20}, {X: 30}, {X: 30, Y: 5}, {X: 5, Y: 5}}
	got := slices.Collect(runsWithin(line, image.Rect(-10, -10, 10, 10)))
	if want := [][]image.Point{line[1:3], line[4:]}; !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, want %v", got, want)
	}
}
