package report

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// A Coefficient is the mean projection of the forecasts' errors on the effect of a model option.
type Coefficient struct {
	Mean, StandardError float64 // the error is NaN if the experiment cannot tell it
	freedom             int     // the degrees of freedom of the error
}

// isSignificant reports whether the coefficient differs from zero, in a two-sided test at 5%.
func (c Coefficient) isSignificant() bool {
	if c.freedom < 1 {
		return false
	}
	return math.Abs(c.Mean) > distuv.StudentsT{Sigma: 1, Nu: float64(c.freedom)}.Quantile(0.975)*c.StandardError
}

// Coefficient returns that of an option, over all cases and leads.
//
// The forecasts of one deal are not independent, since they share the members' versions of the model. So the standard
// error comes from the scatter between deals. With a single deal it is the rms of the dummies, which have that
// lasting noise too, unless the scatter between cases is larger.
func (p *Prediction) Coefficient(option string) Coefficient {
	if byDeal := p.averageOver(option, p.design.Deal); byDeal.freedom > 0 {
		return byDeal
	}
	c := p.averageOver(option, func(cycle int) int { return cycle })
	var squares []float64
	for _, name := range p.Options.Distinct("option") {
		if isDummy(name) {
			mean := p.Options.Where("option", name).Mean("coefficient")
			squares = append(squares, mean*mean)
		}
	}
	c.freedom = len(squares)
	if noise := math.Sqrt(stat.Mean(squares, nil)); !(c.StandardError > noise) {
		c.StandardError = noise
	}
	return c
}

// averageOver averages an option's coefficient within groups of cases, and takes the groups as independent.
func (p *Prediction) averageOver(option string, groupOf func(cycle int) int) Coefficient {
	groups := map[int][]float64{}
	rows := p.Options.Where("option", option)
	coefficients := rows.Numbers("coefficient")
	for i, cycle := range rows.Numbers("cycle") {
		if group := groupOf(int(cycle)); !math.IsNaN(coefficients[i]) {
			groups[group] = append(groups[group], coefficients[i])
		}
	}
	var means []float64
	for _, group := range slices.Sorted(maps.Keys(groups)) {
		means = append(means, stat.Mean(groups[group], nil))
	}
	mean, std := stat.MeanStdDev(means, nil)
	return Coefficient{Mean: mean, StandardError: stat.StdErr(std, float64(len(means))), freedom: len(means) - 1}
}

func isDummy(option string) bool { return strings.HasPrefix(option, output.Dummy) }

// describeOptions names the options whose coefficient is both significant and large enough to matter.
func (p *Prediction) describeOptions(f *findings) {
	for _, option := range p.Options.Distinct("option") {
		c := p.Coefficient(option)
		if isDummy(option) || !c.isSignificant() || math.Abs(c.Mean) <= 0.2 {
			continue
		}
		side := "minus"
		if c.Mean > 0 {
			side = "plus"
		}
		f.add(figure.Good, "The forecasts favour the %s value of %s, with a coefficient of %.2f ± %.2f.",
			side, option, c.Mean, c.StandardError)
	}
}

func (p *Prediction) options() figure.Section {
	names := p.Options.Distinct("option")
	if names == nil {
		return figure.Section{}
	}
	table := figure.Table{{"option", "coefficient", "its standard error"}}
	for _, option := range names {
		c := p.Coefficient(option)
		uncertainty := "unknown"
		if !math.IsNaN(c.StandardError) {
			uncertainty = figure.Number(c.StandardError)
		}
		table = append(table, []string{option, fmt.Sprintf("%+.2f", c.Mean), uncertainty})
	}
	text := "The forecast's error, projected on the effect of each, as the mean over cases and leads. " +
		"At +1 the plus value is right, and at −1 the minus. Dummies change nothing, and show the noise. "
	if p.averageOver(names[0], p.design.Deal).freedom > 0 {
		text += "The standard errors come from the scatter between the deals of the options."
	} else {
		text += "All cases share one deal of the options, so the standard errors rest on the dummies, " +
			"and an option may stand for the interaction of two others. The key ensemble.shuffle_every mends both."
	}
	return figure.Section{Title: "The model's options", Text: text, Tables: []figure.Table{table}}
}
