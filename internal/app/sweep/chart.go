package sweep

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

var leadingNumber = regexp.MustCompile(`^([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(\D*)$`)

// axis returns that of a key and the place of each value: by its size if all are numbers of one unit.
func (s *sweep) axis(k int) (axis figure.Axis, places map[string]float64, numeric bool) {
	axis = figure.Axis{Label: s.keys[k]}
	places = map[string]float64{}
	numeric = true
	var values []string
	for _, c := range s.combinations {
		if !slices.Contains(values, c.values[k]) {
			values = append(values, c.values[k])
		}
	}
	for i, value := range values {
		parts := append(leadingNumber.FindStringSubmatch(value), "", "", "")
		places[value] = output.Number(parts[1])
		numeric = numeric && !math.IsNaN(output.Number(parts[1])) && (i == 0 || parts[2] == axis.Units)
		axis.Units = parts[2]
	}
	for i := 0; i < len(values) && !numeric; i++ {
		places[values[i]] = float64(i)
		axis.Units = ""
		axis.Ticks = append(axis.Ticks, float64(i))
		axis.Names = values
		axis.Min, axis.Max = -0.5, float64(i)+0.5
	}
	return axis, places, numeric
}

// chart draws the score against the first key, with a line for each of the best combinations of the others.
func (s *sweep) chart(results []*result, measure figure.Axis) figure.Figure {
	x, places, numeric := s.axis(0)
	chart := figure.Chart{Title: "The score against " + s.keys[0], X: x, Y: measure}
	style := figure.Markers
	if numeric {
		style = figure.Marked
	}
	nameOf := func(r *result) string { return strings.Join(s.settings(r.combination)[1:], ", ") }
	xOf := func(r *result) float64 { return places[r.values[0]] }
	leftToRight := slices.SortedFunc(slices.Values(results), func(a, b *result) int { return cmp.Compare(xOf(a), xOf(b)) })
	dots := figure.Series{Colour: figure.Black, Style: figure.Markers}
	var scores []float64
	for _, first := range bestFirst(results) {
		line := figure.Series{Name: nameOf(first), Colour: len(chart.Series), Style: style}
		isDrawn := slices.ContainsFunc(chart.Series, func(s figure.Series) bool { return s.Name == line.Name })
		if isDrawn || line.Colour == figure.Black {
			continue
		}
		for _, r := range leftToRight {
			if nameOf(r) != line.Name || len(r.scores) == 0 {
				continue
			}
			line.Add(xOf(r), r.score())
			if r.diverged > 0 {
				dots.Name = "diverged"
				dots.Add(xOf(r), r.score())
			}
		}
		scores = append(scores, line.Y...)
		chart.Series = append(chart.Series, line)
	}
	chart.Series = append(chart.Series, dots)
	chart.Y.Log = scores != nil && slices.Max(scores) > 3*slices.Min(scores) && slices.Min(scores) > 0
	return chart.Draw()
}
