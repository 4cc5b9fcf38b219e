package report

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// impacts shows the forecast sensitivity to the observations, by type and on a map.
func (p *Prediction) impacts() figure.Section {
	if len(p.Impacts.Cells) == 0 {
		return figure.Section{}
	}
	cases := float64(len(p.Totals.Cells))
	text := "The change in the forecast's squared error, in the mean over the cases. What is negative helps."
	if units := p.Prediction.NormUnits; units != "" {
		text += " It is in the square of " + figure.Units(units) + "."
	}
	return figure.Section{
		Title:   "The impact of the observations",
		Text:    text,
		Tables:  []figure.Table{p.impactTable(cases)},
		Figures: []figure.Figure{p.impactMap(cases)},
	}
}

func (p *Prediction) impactTable(cases float64) figure.Table {
	table := figure.Table{{"type", "observations in a cycle", "their impact", "that of one", "share that help"}}
	for _, name := range atMost(mostTypesListed, p.Impacts.Distinct("type")) {
		impacts := p.Impacts.Where("type", name).Numbers("impact")
		sum, n := total(impacts), float64(len(impacts))
		helpful := floats.Count(func(x float64) bool { return x < 0 }, impacts)
		share := fmt.Sprintf("%.0f%%", 100*float64(helpful)/n)
		table = append(table, []string{name, figure.Number(n / cases), figure.Number(sum / cases), figure.Number(sum / n), share})
	}
	return table
}

func (p *Prediction) impactMap(cases float64) figure.Figure {
	columns := p.Impacts.Columns
	x, y := p.Impacts.Numbers(columns[1]), p.Impacts.Numbers(columns[2])
	at := func(i int) grid.Point { return grid.Point{Lon: x[i], Lat: y[i]} }
	frame := figure.FrameOf(grid.Space{Plane: columns[1] == "x"}, len(x), at).Widened()
	frame.Units = p.PlaneUnits
	impacts := p.Impacts.Numbers("impact")
	floats.Scale(1/cases, impacts)
	scale := figure.Scale{Axis: figure.Axis{Label: "impact"}, Centred: true}
	return frame.Sums("The impact of those in each box", scale, at, impacts)
}
