package correlate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Shading is the scale of a correlation.
var Shading = figure.Scale{Axis: figure.Axis{Label: "correlation", Min: -1, Max: 1}, Centred: true}

// Mark returns the marker of a spot on a map.
func (s Sample) Mark(at Spot) []figure.Marks {
	return []figure.Marks{{Colour: figure.Black, Points: []grid.Point{s.mesh(at).At(at.Point)}}}
}

// DrawSection draws what Section returns.
func (s Sample) DrawSection(title string, at Spot, reach float64, rows [][]float64) figure.Figure {
	field := &s.Grid.Fields()[at.Field]
	l, centre := field.Levels, field.Mesh.At(at.Point).Lon
	section := figure.CrossSection{
		Title: title, X: figure.Axis{Label: "longitude", Units: "°E", Min: centre - reach, Max: centre + reach},
		Y: figure.Axis{Label: l.Name, Units: l.Units}, Scale: Shading, Values: slices.Clone(rows),
	}
	if s.Grid.Space().Plane {
		section.X.Label, section.X.Units = "x", ""
	}
	for level := range rows {
		section.Y.Names = append(section.Y.Names, figure.Number(l.At(level, at.Point)))
	}
	if down := l.Logarithmic || strings.EqualFold(l.Positive, "down"); down == (l.At(0, at.Point) > l.At(1, at.Point)) {
		slices.Reverse(section.Values)
		slices.Reverse(section.Y.Names)
	}
	return section.Draw()
}

// inCoordinates returns a distance in the units of the grid's positions.
func (s *study) inCoordinates(distance float64) float64 {
	if s.Grid.Space().Plane {
		return distance
	}
	return min(distance/grid.EarthRadius*180/math.Pi, 180)
}

// about maps the correlations with the chosen spot, and adds a vertical section if the field has levels.
func (s *study) about(level Level, p Profile) ([]figure.Figure, error) {
	field, base := &s.Grid.Fields()[s.spot.Field], level.At(s.spot.Point)
	figures := report.FrameOf(field.Mesh).Maps(field.Mesh,
		figure.Field{
			Title:  report.NameLevel(field, s.spot.Level),
			Scale:  Shading,
			Values: level.With(base),
			Marks:  s.Mark(s.spot),
		})
	if field.Depth() == 1 {
		return figures, nil
	}
	reach := s.inCoordinates(slices.Max(p.Distance) / 2)
	rows, err := s.Section(s.spot, base, cmp.Or(reach, 1))
	if err != nil {
		return nil, err
	}
	return append(figures, s.DrawSection("A section from west to east", s.spot, cmp.Or(reach, 1), rows)), nil
}

// single maps the increment that the job's filter makes of one observation at the chosen spot.
func (s *study) single(ctx context.Context) (figure.Section, error) {
	increment, spread, err := s.Increment(ctx, s.config, s.spot)
	own := &s.Grid.Fields()[s.spot.Field]
	part := figure.Section{Title: "The increment of one observation",
		Text: fmt.Sprintf("What %s, with the job's localization, makes of an observation at the point that is one spread (%s) "+
			"above the mean, and has an error of as much.",
			s.config.Filter.Method, strings.TrimSpace(figure.Number(spread)+" "+figure.Units(own.Units)))}
	for k := 0; k < len(s.Grid.Fields()) && err == nil; k++ {
		field, level := &s.Grid.Fields()[k], s.spot.Level
		if k != s.spot.Field && len(part.Figures) >= 4 {
			continue
		}
		if field.Depth() != own.Depth() {
			level = report.ShownLevel(field)
		}
		slab, frame := s.Grid.Level(k, level), report.FrameOf(field.Mesh)
		if !frame.IsFlat() {
			frame = frame.Around(own.Mesh.At(s.spot.Point),
				1.2*s.inCoordinates(cmp.Or(s.config.Localization.Cutoff, math.Inf(1))))
		}
		values := increment[slab.Offset:][:slab.Len]
		scale := figure.Scale{Axis: figure.Axis{Label: "increment", Units: field.Units}, Centred: true}
		for _, x := range values {
			if math.Abs(x) > scale.Max {
				scale.Min, scale.Max = -math.Abs(x), math.Abs(x)
			}
		}
		part.Figures = append(part.Figures,
			frame.Maps(field.Mesh, figure.Field{
				Title:  report.NameLevel(field, level),
				Scale:  scale,
				Values: values,
				Marks:  s.Mark(s.spot),
			})...)
	}
	return part, err
}
