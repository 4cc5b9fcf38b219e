package report

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/options"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A Prediction is what the forecasts from a run's analyses have to show.
type Prediction struct {
	*output.Summary
	inSteps, isTwin bool
	design          options.Design
	folder          string
	runCycles       int // the length of the run

	Leads, Events, Reliability, Singular, Options, Impacts, Totals output.Rows
	Candidates, Targets, TargetTotals                              output.Rows
}

func loadPrediction(folder string, summary *output.Summary, j *job.Job) (*Prediction, error) {
	p := &Prediction{Summary: summary, inSteps: j.Cycle.Interval.Unit == "steps", isTwin: !j.HasOwnModel()}
	p.design = j.Design(summary.Members)
	p.folder = folder
	p.runCycles = j.Cycle.Count
	return p, readTables(folder, map[string]*output.Rows{
		output.LeadsFile:        &p.Leads,
		output.EventsFile:       &p.Events,
		output.ReliabilityFile:  &p.Reliability,
		output.SingularFile:     &p.Singular,
		output.OptionsFile:      &p.Options,
		output.ImpactsFile:      &p.Impacts,
		output.ImpactTotalsFile: &p.Totals,
		output.CandidatesFile:   &p.Candidates,
		output.TargetsFile:      &p.Targets,
		output.TargetTotalsFile: &p.TargetTotals,
	})
}

// LeadAxis returns the axis of lead time, and the lead time of each row of a table.
func (p *Prediction) LeadAxis(rows output.Rows) (figure.Axis, []float64) {
	axis := figure.Axis{Label: "lead", Units: "steps", FromZero: true}
	leads := rows.Numbers("lead")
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

// diagnosis says whether the forecasts' spread matches their error, and what else they show.
func (p *Prediction) diagnosis() *figure.Diagnosis {
	var f findings
	for _, name := range atMost(mostVariables, p.Leads.Distinct("variable")) {
		p.checkSpread(&f, name)
	}
	p.describeOptions(&f)
	if len(p.Totals.Cells) > 0 {
		f.add(figure.Good, "The observations change the forecast's squared error by %s on average, "+
			"of which the ensemble estimates %s.",
			figure.Number(p.Totals.Mean("change")), figure.Number(p.Totals.Mean("estimate")))
	}
	p.describeTargets(&f)
	return f.diagnosis(forecastHeadlines)
}

// checkSpread compares a variable's spread with its error at all lead times.
func (p *Prediction) checkSpread(f *findings, variable string) {
	rows := p.Leads.Where("variable", variable)
	ratios := rows.Numbers("spread")
	floats.Div(ratios, rows.Numbers("rmse"))
	if !p.isTwin { // an analysis does not verify itself
		ratios = ratios[1:]
	}
	if len(ratios) == 0 || math.IsNaN(floats.Sum(ratios)) {
		return
	}
	low, high := floats.Min(ratios), floats.Max(ratios)
	text := fmt.Sprintf("The forecasts' spread of %s is %.2f to %.2f of their error, over %s", variable, low, high,
		fault.Count(len(p.Prediction.Cycles), "case"))
	switch {
	case low < 0.7:
		f.add(figure.Warning, "%s, so they are too sure of themselves. Forecasts need the analysis's full spread, "+
			"and each member its own version of an imperfect model.", text)
	case high > 1.4:
		f.add(figure.Warning, "%s, which is too much.", text)
	default:
		f.add(figure.Good, "%s.", text)
	}
}

func (p *Prediction) sections() []func() figure.Section {
	return []func() figure.Section{p.leads, p.events, p.singular, p.options, p.impacts, p.targets}
}

// leads draws the scores of the first few variables against the lead time.
func (p *Prediction) leads() figure.Section {
	verification := "the later analyses that the run has kept"
	if p.isTwin {
		verification = "the truth"
	}
	cases := fault.Count(len(p.Prediction.Cycles), "case")
	members := fault.Count(p.Prediction.Members, "member")
	section := figure.Section{Title: "Forecasts", Text: fmt.Sprintf("%s of %s, against %s.", cases, members, verification)}
	for _, name := range atMost(mostVariables, p.Leads.Distinct("variable")) {
		rows := p.Leads.Where("variable", name)
		x, _ := p.LeadAxis(rows)
		chart := figure.Chart{
			Title: "The forecasts of " + name,
			X:     x,
			Y:     figure.Axis{Label: "size", Units: p.Units[name], FromZero: true},
			Series: []figure.Series{
				p.Line("error of the mean", rows, "rmse", figure.Red),
				p.Line("spread", rows, "spread", figure.Blue),
				p.Line("CRPS", rows, "crps", figure.Green),
			},
		}
		section.Figures = append(section.Figures, chart.Draw())
	}
	return section
}

// BySingularVector returns, for each singular vector, the mean of a column over the cases.
func (p *Prediction) BySingularVector(column string) figure.Series {
	series := figure.Series{Style: figure.Marked}
	for _, number := range p.Singular.Distinct("vector") {
		series.Add(output.Number(number), p.Singular.Where("vector", number).Mean(column))
	}
	return series
}

func (p *Prediction) singular() figure.Section {
	section := figure.Section{Title: "Singular vectors", Text: "The means over the cases. " +
		"Vectors rank by the forecast's variance that they explain, " +
		"which a large start gives as well as fast growth."}
	for _, column := range []string{"amplification", "variance_share"} {
		if label := strings.ReplaceAll(column, "_", " "); len(p.Singular.Cells) > 0 {
			section.Figures = append(section.Figures, figure.Chart{
				Title:  "Their " + label,
				X:      figure.Axis{Label: "vector", FromZero: true},
				Y:      figure.Axis{Label: label, FromZero: true},
				Series: []figure.Series{p.BySingularVector(column)},
			}.Draw())
		}
	}
	return section
}
