package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/app/forecast"
	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
)

// hld holds the settings in jobs/papers/hld.toml. Each member runs its own version of the model, and the
// forecasts' errors are projected on the effect of each model option.
type hld struct {
	Cycles, Days  int
	Table         []string
	ValidatedDays int `toml:"validated_days"`

	several, one sweep.Trial // models
}

func (p *hld) trials(o Options) [][]sweep.Trial {
	base := job.Request{Kind: job.Run, Name: "hld"}
	j, _ := job.Load(base) // it is embedded
	p.several = sweep.NewTrial(base, o.Out, fmt.Sprint("cycle.count=", p.Cycles))
	var without []string
	for _, name := range j.OptionNames() {
		without = append(without, "parameters."+name+".option=")
	}
	p.one = sweep.NewTrial(p.several.Job, o.Out, without...)
	return [][]sweep.Trial{{p.several, p.one}}
}

func (p *hld) forecasts() []forecast.Options {
	length := fmt.Sprint(p.Days, "d")
	return []forecast.Options{{Folder: p.several.Folder, Length: length}, {Folder: p.one.Folder, Length: length}}
}

func (p *hld) examine(_ context.Context, s *study) error {
	several, one := finished(p.several), finished(p.one)
	p.table1(s, several.Job)
	p.validate(s, several)
	p.table4(s, several.Prediction, one.Prediction)
	return nil
}

// table1 checks that the model options are dealt to the members as in the paper.
func (p *hld) table1(s *study, j *job.Job) {
	members := j.Ensemble.Members
	table := [][]string{append([]string{"member"}, j.OptionNames()...)}
	rows := make([]string, members)
	for len(table[0]) < members {
		table[0] = append(table[0], fmt.Sprint(output.Dummy, len(table[0])))
	}
	for m := range rows {
		for option := range members - 1 {
			if j.Design(members).Signs(m, 1)[option] > 0 {
				rows[m] += "+"
			} else {
				rows[m] += "-"
			}
		}
		table = append(table, append([]string{fmt.Sprint(m + 1)}, strings.Split(rows[m], "")...))
	}
	s.judge(claim{
		where:    "Table 1",
		says:     "The recursion deals the options out as the table shows",
		holds:    certainly(slices.Equal(rows, p.Table)),
		measured: strings.Join(rows, " "),
	})
	s.showTables("Table 1: each member's options", "", table)
}

// validate checks that projecting the forecast error on each option's effect finds the option's true value.
func (p *hld) validate(s *study, run *report.Run) {
	early := *run.Prediction
	early.Options.Cells = slices.DeleteFunc(slices.Clone(early.Options.Cells), func(row []string) bool {
		return output.Number(row[1]) > float64(p.ValidatedDays*day)
	})
	chart := figure.Chart{Title: "The mean over the cases", Y: figure.Axis{Label: "coefficient", Min: -1.2, Max: 1.2}}
	var found, dummies []string
	allRight := true
	largestDummy := 0.0
	for k, name := range early.Options.Distinct("option") {
		coefficient := early.Coefficient(name)
		mean, uncertainty := coefficient.Mean, coefficient.StandardError
		rows := run.Prediction.Options.Where("option", name)
		series := figure.Series{Name: name, Colour: k, Style: figure.Marked}
		if settings := run.Job.Parameter(name); settings.Option != nil {
			truth := float64(2*slices.Index(settings.Option, settings.Truth) - 1)
			allRight = allRight && mean*truth > 2*uncertainty
			found = append(found, fmt.Sprintf("%+.2f ± %.2f for %s, whose truth is %+.0f", mean, uncertainty, name, truth))
		} else {
			largestDummy = max(largestDummy, math.Abs(mean))
			dummies = append(dummies, fmt.Sprintf("%+.2f", mean))
			series = figure.Series{Colour: figure.Grey, Style: figure.Solid}
			if len(dummies) == 1 { // one entry in the legend serves all
				series.Name = "dummies"
			}
		}
		for _, lead := range rows.Distinct("lead") {
			series.Add(output.Number(lead)/day, rows.Where("lead", lead).Mean("coefficient"))
		}
		chart.X, _ = early.LeadAxis(rows)
		chart.Series = append(chart.Series, series)
	}
	s.judge(claim{
		where:    "Section 3.3",
		says:     "The projection of the error tells which value of an option is right (by two standard errors)",
		holds:    certainly(allRight),
		measured: strings.Join(found, "; "),
	})
	s.judge(claim{
		where:    "Section 3.3",
		says:     "A dummy's coefficient stays near zero (within a quarter)",
		holds:    certainly(largestDummy < 0.25),
		measured: strings.Join(dummies, ", "),
	})
	caption := fmt.Sprintf("The claims take the mean of days 1 to %d, as the paper does.", p.ValidatedDays)
	s.show(2, "the coefficients of the options", caption, chart.Draw())
}

// table4 compares the spread and the error of forecasts by several versions of the model with those by one.
func (p *hld) table4(s *study, several, one *report.Prediction) {
	const middle = 5 // days
	spread, rmse := several.Leads.Numbers("spread"), several.Leads.Numbers("rmse")
	spreadOfOne, rmseOfOne := one.Leads.Numbers("spread"), one.Leads.Numbers("rmse")
	s.judge(claim{
		where:    "Table 4",
		says:     "Perturbing the model raises the spread (the paper's by a quarter)",
		holds:    certainly(spread[middle] > 1.1*spreadOfOne[middle]),
		measured: fmt.Sprintf("%.2f times at 5 days", spread[middle]/spreadOfOne[middle]),
	})
	s.judge(claim{
		where: "Table 4",
		says:  "Where sources of error are left out, the spread falls well short of the error",
		holds: certainly(rmseOfOne[middle] > 1.3*spreadOfOne[middle]),
		measured: fmt.Sprintf("an error of %.2f times the spread with one model, and %.2f with eight",
			rmseOfOne[middle]/spreadOfOne[middle], rmse[middle]/spread[middle]),
	})

	earlyGrowth := math.Log(spread[middle]/spread[0]) / middle
	lateGrowth := math.Log(spread[p.Days]/spread[p.Days-middle]) / middle
	s.judge(claim{
		where: "Table 4",
		says:  "The spread grows fast at first, and nears saturation by day 15",
		holds: certainly(lateGrowth < earlyGrowth/3),
		measured: fmt.Sprintf("by %.0f%% a day in the first 5 days, and %.0f%% in the last",
			100*earlyGrowth, 100*lateGrowth),
	})

	x, _ := several.LeadAxis(output.Rows{})
	chart := figure.Chart{
		Title: "ψ at 500 hPa, north of 20°N",
		X:     x,
		Y:     figure.Axis{Label: "rms", Units: "m2 s-1", FromZero: true},
		Series: []figure.Series{
			several.Line("spread of 8 models", several.Leads, "spread", figure.Blue),
			several.Line("their error", several.Leads, "rmse", figure.Red),
			one.Line("spread of 1 model", one.Leads, "spread", figure.SkyBlue),
			one.Line("its error", one.Leads, "rmse", figure.Purple),
		},
	}
	s.show(4, "spread and error, as in Table 4", "", chart.Draw())
}
