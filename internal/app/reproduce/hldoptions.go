package reproduce

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// validate tests section 3.3: that projecting the forecast error on each option's effect finds its true value.
func (p *hld) validate(s *study) {
	predictions := predictionsOf(p.shuffled)
	var (
		signs, sizes []verdict
		found        []string
	)
	for _, name := range p.job.OptionNames() {
		settings := p.job.Parameter(name)
		truth := float64(2*slices.Index(settings.Option, settings.Truth) - 1)
		means, _ := coefficientsOf(predictions, name)
		coefficient := meanOf(means)
		hasSign := coefficient.above(0)
		if truth < 0 {
			hasSign = coefficient.below(0)
		}
		signs = append(signs, hasSign)
		sizes = append(sizes, coefficient.within(truth-0.25, truth+0.25))
		found = append(found, fmt.Sprintf("%s, whose truth is %+.0f, has %+.2f", name, truth, coefficient))
	}
	s.judge(claim{
		where:    "Section 3.3",
		says:     "The sign of an option's coefficient tells which of its values is better",
		holds:    allOf(signs...),
		measured: strings.Join(found, "; "),
	})
	s.judge(claim{
		where:    "Section 3.3",
		says:     "Over many cases the random errors cancel, and leave the optimal coefficients (within 0.25)",
		holds:    allOf(sizes...),
		measured: "the coefficients above, which would be ±1",
	})
	p.checkDummies(s, predictions)
	p.checkStandardErrors(s, predictions)
	caption := fmt.Sprintf("The claims take the mean of days 1 to %d, as the paper does.", p.ValidatedDays)
	s.show(2, "the coefficients of the options", caption, p.coefficientChart(predictions).Draw())
}

// coefficientsOf returns each seed's coefficient of an option, and the standard error that its report gives.
func coefficientsOf(predictions []*report.Prediction, option string) (means, standardErrors []float64) {
	for _, prediction := range predictions {
		c := prediction.Coefficient(option)
		means = append(means, c.Mean)
		standardErrors = append(standardErrors, c.StandardError)
	}
	return means, standardErrors
}

// checkDummies checks what the paper only hopes for: that a column without an option gets a coefficient near zero.
func (p *hld) checkDummies(s *study, predictions []*report.Prediction) {
	var (
		verdicts []verdict
		found    []string
	)
	for _, name := range predictions[0].Options.Distinct("option")[len(p.job.OptionNames()):] {
		means, _ := coefficientsOf(predictions, name)
		verdicts = append(verdicts, meanOf(means).within(-0.15, 0.15))
		found = append(found, fmt.Sprintf("%s has %+.2f", name, meanOf(means)))
	}
	s.check(claim{
		where:    "Section 3.3",
		says:     "Each dummy's coefficient is near zero (within 0.15)",
		holds:    allOf(verdicts...),
		measured: strings.Join(found, "; "),
	})
}

// checkStandardErrors compares the standard errors that single runs report with the scatter between the seeds.
// The squared ratios, pooled over the options and the dummies, have about a χ² distribution.
func (p *hld) checkStandardErrors(s *study, predictions []*report.Prediction) {
	var squares []float64
	for _, name := range predictions[0].Options.Distinct("option") {
		means, standardErrors := coefficientsOf(predictions, name)
		squares = append(squares, stat.Variance(means, nil)/stat.MomentAbout(2, standardErrors, 0, nil))
	}
	chiSquared := distuv.ChiSquared{K: float64(len(squares) * (len(predictions) - 1))}
	pooled := stat.Mean(squares, nil)
	ratio := estimate{
		value: math.Sqrt(pooled),
		low:   math.Sqrt(pooled * chiSquared.K / chiSquared.Quantile((1+confidence)/2)),
		high:  math.Sqrt(pooled * chiSquared.K / chiSquared.Quantile((1-confidence)/2)),
	}
	s.check(claim{
		where:    "Section 3.3",
		says:     "The coefficients scatter between seeds as one run's standard errors say (2/3 to 3/2 times)",
		holds:    ratio.within(2.0/3, 1.5),
		measured: fmt.Sprintf("%.2f times", ratio),
	})
}

// coefficientChart draws the coefficients against the lead time.
func (p *hld) coefficientChart(predictions []*report.Prediction) figure.Chart {
	all := output.Rows{Columns: predictions[0].Options.Columns}
	for _, prediction := range predictions {
		all.Cells = append(all.Cells, prediction.Options.Cells...)
	}
	chart := figure.Chart{Title: "The mean over cases and seeds", Y: figure.Axis{Label: "coefficient", Min: -1.2, Max: 1.2}}
	chart.X, _ = predictions[0].LeadAxis(output.Rows{})
	options := len(p.job.OptionNames())
	for k, name := range all.Distinct("option") {
		series := figure.Series{Name: name, Colour: k, Style: figure.Marked}
		if k >= options {
			series = figure.Series{Colour: figure.Grey, Style: figure.Solid}
		}
		if k == options { // one entry in the legend serves all
			series.Name = "dummies"
		}
		rows := all.Where("option", name)
		for _, lead := range rows.Distinct("lead") {
			series.Add(output.Number(lead)/day, rows.Where("lead", lead).Mean("coefficient"))
		}
		chart.Series = append(chart.Series, series)
	}
	return chart
}
