package report

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Prediction is what the forecasts from a run's analyses have to show.
type Prediction struct {
	*output.Summary
	inSteps, isTwin bool

	Leads, Events, Reliability, Singular, Options, Impacts, Totals output.Rows
}

func loadPrediction(folder string, summary *output.Summary, j *job.Job) (*Prediction, error) {
	p := &Prediction{Summary: summary, inSteps: j.Cycle.Interval.Unit == "steps", isTwin: j.Model.Name != job.External}
	return p, readTables(folder, map[string]*output.Rows{
		output.LeadsFile: &p.Leads, output.EventsFile: &p.Events, output.ReliabilityFile: &p.Reliability, output.SingularFile: &p.Singular,
		output.OptionsFile: &p.Options, output.ImpactsFile: &p.Impacts, output.ImpactTotalsFile: &p.Totals,
	})
}

// readTables leaves those empty that a folder lacks.
func readTables(folder string, tables map[string]*output.Rows) (err error) {
	for name, table := range tables {
		if *table, err = output.ReadTable(filepath.Join(folder, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fault.Input("%w", err)
		}
	}
	return nil
}

// LeadAxis returns that of the lead time, and the place on it of each row of a table.
func (p *Prediction) LeadAxis(rows output.Rows) (figure.Axis, []float64) {
	axis, leads := figure.Axis{Label: "lead", Units: "steps", FromZero: true}, rows.Numbers("lead")
	if !p.inSteps {
		axis.Units = "days"
		floats.Scale(1./86400, leads)
	}
	return axis, leads
}

// Line returns a column of a table against the lead.
func (p *Prediction) Line(name string, rows output.Rows, column string, colour int) figure.Series {
	_, leads := p.LeadAxis(rows)
	return figure.Series{Name: name, X: leads, Y: rows.Numbers(column), Colour: colour, Style: figure.Marked}
}

// LeadTable returns the scores of the first variable.
func (p *Prediction) LeadTable() [][]string {
	variables := p.Leads.Distinct("variable")
	if variables == nil {
		return nil
	}
	rows := p.Leads.Where("variable", variables[0])
	axis, leads := p.LeadAxis(rows)
	table := [][]string{{axis.Units, "cases", "error of " + variables[0], "spread", "CRPS"}}
	for i, lead := range leads {
		row := []string{figure.Number(lead)}
		for _, column := range []string{"cases", "rmse", "spread", "crps"} {
			row = append(row, figure.Number(rows.Numbers(column)[i]))
		}
		table = append(table, row)
	}
	return table
}

// Coefficient returns the mean of an option's over the cases, and the standard error of that.
func (p *Prediction) Coefficient(option string) (mean, uncertainty float64) {
	var means []float64
	rows := p.Options.Where("option", option)
	for _, cycle := range rows.Distinct("cycle") {
		means = append(means, rows.Where("cycle", cycle).Mean("coefficient"))
	}
	mean, std := stat.MeanStdDev(means, nil)
	return mean, std / math.Sqrt(float64(len(means)))
}

func (p *Prediction) judge(f *findings) {
	variables := p.Leads.Distinct("variable")
	for _, name := range variables[:min(len(variables), mostVariables)] {
		rows := p.Leads.Where("variable", name)
		ratios := floats.DivTo(rows.Numbers("spread"), rows.Numbers("spread"), rows.Numbers("rmse"))
		if !p.isTwin { // an analysis does not verify itself
			ratios = ratios[1:]
		}
		if len(ratios) == 0 || math.IsNaN(floats.Sum(ratios)) {
			continue
		}
		text := fmt.Sprintf("The forecasts' spread of %s is %.2f to %.2f of their error, over %s", name, floats.Min(ratios), floats.Max(ratios), fault.Count(len(p.Prediction.Cycles), "case"))
		switch {
		case floats.Min(ratios) < 0.7:
			f.add(figure.Doubt, "%s, so they are too sure of themselves. Forecasts need the analysis's full spread, and each member its own version of an imperfect model.", text)
		case floats.Max(ratios) > 1.4:
			f.add(figure.Doubt, "%s, which is too much.", text)
		default:
			f.add(figure.Good, "%s.", text)
		}
	}
	for _, option := range p.Options.Distinct("option") {
		if mean, uncertainty := p.Coefficient(option); math.Abs(mean) > max(3*uncertainty, 0.2) && !strings.HasPrefix(option, output.Dummy) {
			f.add(figure.Good, "The forecasts favour the %s value of %s, with a coefficient of %.2f ± %.2f.", map[bool]string{true: "plus", false: "minus"}[mean > 0], option, mean, uncertainty)
		}
	}
	if len(p.Totals.Cells) > 0 {
		f.add(figure.Good, "The observations change the forecast's squared error by %s on average, of which the ensemble estimates %s.",
			figure.Number(p.Totals.Mean("change")), figure.Number(p.Totals.Mean("estimate")))
	}
}

func (p *Prediction) parts() []func() figure.Part {
	return []func() figure.Part{p.leads, p.events, p.singular, p.options, p.impacts}
}

func (p *Prediction) leads() figure.Part {
	part := figure.Part{Title: "Forecasts", Text: fmt.Sprintf("%s of %s, against %s.", fault.Count(len(p.Prediction.Cycles), "case"), fault.Count(p.Prediction.Members, "member"),
		map[bool]string{true: "the truth", false: "the later analyses that the run has kept"}[p.isTwin])}
	variables := p.Leads.Distinct("variable")
	for _, name := range variables[:min(len(variables), mostVariables)] {
		rows := p.Leads.Where("variable", name)
		x, _ := p.LeadAxis(rows)
		part.Figures = append(part.Figures, figure.Chart{Title: "The forecasts of " + name, X: x, Y: figure.Axis{Label: "size", Units: p.Units[name], FromZero: true}, Series: []figure.Series{
			p.Line("error of the mean", rows, "rmse", 1), p.Line("spread", rows, "spread", 0), p.Line("CRPS", rows, "crps", 2),
		}}.Draw())
	}
	return part
}

func (p *Prediction) events() figure.Part {
	part, events := figure.Part{Title: "Probabilities", Text: "The probability of an event is the share of the members that have it."}, p.Events.Distinct("event")
	unit := func(label string) figure.Axis { return figure.Axis{Label: label, Max: 1} }
	diagonal := figure.Series{X: []float64{0, 1}, Y: []float64{0, 1}, Colour: figure.Grey}
	for _, event := range events[:min(len(events), 2)] {
		rows := p.Events.Where("event", event)
		x, leads := p.LeadAxis(rows)
		reliability := figure.Chart{Title: "Reliability: " + event, X: unit("forecast probability"), Y: unit("how often it happened"), Series: []figure.Series{diagonal}}
		roc := figure.Chart{Title: "ROC: " + event, X: unit("false alarm rate"), Y: unit("hit rate"), Series: []figure.Series{diagonal}}
		first := max(slices.IndexFunc(leads, func(lead float64) bool { return lead > 0 }), 0)
		for colour, i := range slices.Compact([]int{first, len(leads) / 2, len(leads) - 1}) {
			bins, name := p.Reliability.Where("event", event).Where("lead", rows.Distinct("lead")[i]), strings.TrimSuffix(x.Units, "s")+" "+figure.Number(leads[i])
			reliability.Series = append(reliability.Series, inTenths(name, bins, colour))
			roc.Series = append(roc.Series, figure.Series{
				Name: fmt.Sprintf("%s (area %.2f)", name, rows.Numbers("roc_area")[i]), X: append(bins.Numbers("false_alarms"), 0), Y: append(bins.Numbers("hits"), 0), Colour: colour,
			})
		}
		part.Figures = append(part.Figures, figure.Chart{Title: "Brier score: " + event, X: x, Y: figure.Axis{Label: "score", FromZero: true}, Series: []figure.Series{
			p.Line("the forecasts", rows, "brier", 0), p.Line("its frequency alone", rows, "uncertainty", figure.Grey),
		}}.Draw(), reliability.Draw(), roc.Draw())
	}
	return part
}

// inTenths merges the bins of a reliability curve.
func inTenths(name string, bins output.Rows, colour int) figure.Series {
	var sums [11]struct{ share, probability, frequency float64 }
	shares, frequencies := bins.Numbers("share"), bins.Numbers("frequency")
	for i, probability := range bins.Numbers("probability") {
		if 0 <= probability && probability <= 1 {
			s := &sums[int(math.Round(10*probability))]
			s.share, s.probability, s.frequency = s.share+shares[i], s.probability+shares[i]*probability, s.frequency+shares[i]*frequencies[i]
		}
	}
	series := figure.Series{Name: name, Colour: colour, Style: figure.Marked}
	for _, s := range sums {
		if s.share > 0 {
			series.X, series.Y = append(series.X, s.probability/s.share), append(series.Y, s.frequency/s.share)
		}
	}
	return series
}

// BySingularVector returns the mean of a column over the cases.
func (p *Prediction) BySingularVector(column string) figure.Series {
	series := figure.Series{Style: figure.Marked}
	for _, number := range p.Singular.Distinct("vector") {
		series.X, series.Y = append(series.X, output.Number(number)), append(series.Y, p.Singular.Where("vector", number).Mean(column))
	}
	return series
}

func (p *Prediction) singular() figure.Part {
	part := figure.Part{Title: "Singular vectors", Text: "The means over the cases. Vectors rank by the forecast's variance that they explain, which a large start gives as well as fast growth."}
	for _, column := range []string{"amplification", "variance_share"} {
		if label := strings.ReplaceAll(column, "_", " "); len(p.Singular.Cells) > 0 {
			part.Figures = append(part.Figures, figure.Chart{
				Title: "Their " + label, X: figure.Axis{Label: "vector", FromZero: true}, Y: figure.Axis{Label: label, FromZero: true}, Series: []figure.Series{p.BySingularVector(column)},
			}.Draw())
		}
	}
	return part
}

func (p *Prediction) options() figure.Part {
	table := [][]string{{"option", "coefficient", "its standard error"}}
	for _, option := range p.Options.Distinct("option") {
		mean, uncertainty := p.Coefficient(option)
		table = append(table, []string{option, fmt.Sprintf("%+.2f", mean), figure.Number(uncertainty)})
	}
	if len(table) == 1 {
		return figure.Part{}
	}
	return figure.Part{
		Title: "The model's options", Tables: [][][]string{table},
		Text: "The forecast's error, projected on the effect of each, as the mean over cases and leads. At +1 the plus value is right, and at −1 the minus. Dummies change nothing, and show the noise.",
	}
}

func (p *Prediction) impacts() figure.Part {
	if len(p.Impacts.Cells) == 0 {
		return figure.Part{}
	}
	cases, types := float64(len(p.Totals.Cells)), p.Impacts.Distinct("type")
	table := [][]string{{"type", "observations in a cycle", "their impact", "that of one", "share that help"}}
	for _, name := range types[:min(len(types), mostTypesListed)] {
		impacts := p.Impacts.Where("type", name).Numbers("impact")
		sum, n := total(impacts), float64(len(impacts))
		table = append(table, []string{
			name, figure.Number(n / cases), figure.Number(sum / cases), figure.Number(sum / n), fmt.Sprintf("%.0f%%", 100*float64(floats.Count(func(x float64) bool { return x < 0 }, impacts))/n),
		})
	}
	space := grid.Space{Plane: p.Impacts.Columns[1] == "x"}
	x, y := p.Impacts.Numbers(p.Impacts.Columns[1]), p.Impacts.Numbers(p.Impacts.Columns[2])
	at := func(i int) grid.Point { return grid.Point{Lon: x[i], Lat: y[i]} }
	frame, impacts := figure.FrameOf(space, len(x), at).Widened(), p.Impacts.Numbers("impact")
	frame.Units = p.PlaneUnits
	floats.Scale(1/cases, impacts)
	text := "The change in the forecast's squared error, in the mean over the cases. What is negative helps."
	if units := p.Prediction.NormUnits; units != "" {
		text += " It is in the square of " + figure.Units(units) + "."
	}
	return figure.Part{Title: "The impact of the observations", Text: text, Tables: [][][]string{table}, Figures: []figure.Figure{
		frame.Sums("The impact of those in each box", figure.Scale{Axis: figure.Axis{Label: "impact"}, Centred: true}, at, impacts),
	}}
}
