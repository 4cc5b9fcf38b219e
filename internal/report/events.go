package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

// events draws the verification of the forecast probabilities of the first two events.
func (p *Prediction) events() figure.Section {
	section := figure.Section{
		Title: "Probabilities",
		Text:  "The probability of an event is the share of the members that have it.",
	}
	for _, event := range atMost(2, p.Events.Distinct("event")) {
		section.Figures = append(section.Figures, p.eventCharts(event)...)
	}
	return section
}

// eventCharts draws an event's Brier score, and its reliability and ROC curves at the first, middle and last lead time.
func (p *Prediction) eventCharts(event string) []figure.Figure {
	rows := p.Events.Where("event", event)
	x, leads := p.LeadAxis(rows)
	brier := figure.Chart{
		Title: "Brier score: " + event,
		X:     x,
		Y:     figure.Axis{Label: "score", FromZero: true},
		Series: []figure.Series{
			p.Line("the forecasts", rows, "brier", figure.Blue),
			p.Line("its frequency alone", rows, "uncertainty", figure.Grey),
		},
	}
	reliability := unitSquare("Reliability: "+event, "forecast probability", "how often it happened")
	roc := unitSquare("ROC: "+event, "false alarm rate", "hit rate")
	first := max(slices.IndexFunc(leads, func(lead float64) bool { return lead > 0 }), 0)
	for colour, i := range slices.Compact([]int{first, len(leads) / 2, len(leads) - 1}) {
		bins := p.Reliability.Where("event", event).Where("lead", rows.Distinct("lead")[i])
		name := strings.TrimSuffix(x.Units, "s") + " " + figure.Number(leads[i])
		reliability.Series = append(reliability.Series, reliabilityCurve(name, bins, colour))
		roc.Series = append(roc.Series, figure.Series{
			Name:   fmt.Sprintf("%s (area %.2f)", name, rows.Numbers("roc_area")[i]),
			X:      append(bins.Numbers("false_alarms"), 0),
			Y:      append(bins.Numbers("hits"), 0),
			Colour: colour,
		})
	}
	return []figure.Figure{brier.Draw(), reliability.Draw(), roc.Draw()}
}

// unitSquare returns a chart of two probabilities, with its diagonal.
func unitSquare(title, x, y string) figure.Chart {
	diagonal := figure.Series{X: []float64{0, 1}, Y: []float64{0, 1}, Colour: figure.Grey}
	return figure.Chart{
		Title:  title,
		X:      figure.Axis{Label: x, Max: 1},
		Y:      figure.Axis{Label: y, Max: 1},
		Series: []figure.Series{diagonal},
	}
}

// reliabilityCurve returns the observed frequency against the forecast probability, with the bins merged into tenths.
func reliabilityCurve(name string, bins output.Rows, colour int) figure.Series {
	var sums [11]struct{ share, probability, frequency float64 }
	shares, frequencies := bins.Numbers("share"), bins.Numbers("frequency")
	for i, probability := range bins.Numbers("probability") {
		if 0 <= probability && probability <= 1 {
			s := &sums[int(math.Round(10*probability))]
			s.share += shares[i]
			s.probability += shares[i] * probability
			s.frequency += shares[i] * frequencies[i]
		}
	}
	series := figure.Series{Name: name, Colour: colour, Style: figure.Marked}
	for _, s := range sums {
		if s.share > 0 {
			series.Add(s.probability/s.share, s.frequency/s.share)
		}
	}
	return series
}

// ROC returns the relative operating characteristic of an event: its hit rate against its false alarm rate.
func ROC(name string, e *verify.Event, colour int) figure.Series {
	curve, area := e.ROC()
	series := figure.Series{Name: fmt.Sprintf("%s (area %.3f)", name, area), Colour: colour}
	for _, rates := range curve {
		series.Add(rates.FalseAlarms, rates.Hits)
	}
	return series
}
