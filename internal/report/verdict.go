package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A typeMeans is the statistics of one type of observation over several analyses.
type typeMeans struct {
	name                        string
	observations, used, refused float64
	means                       map[string]float64 // by column of innovations.csv
}

// meansByType weighs each analysis by its used observations, or if a type has none, by all.
func meansByType(table output.Rows) (types []typeMeans) {
	for _, name := range table.Distinct("type") {
		rows := table.Where("type", name)
		t := typeMeans{name, total(rows.Numbers("observations")), total(rows.Numbers("used")), total(rows.Numbers("rejected")), map[string]float64{}}
		weights := rows.Numbers(map[bool]string{true: "used", false: "observations"}[t.used > 0])
		for _, column := range rows.Columns[6:] {
			power := map[bool]float64{true: 1, false: 2}[column == "mean_innovation" || column == "chi_square" || column == "dfs"]
			var sum, weight float64
			for i, x := range rows.Numbers(column) {
				if !math.IsNaN(x) {
					sum, weight = sum+weights[i]*math.Pow(x, power), weight+weights[i]
				}
			}
			t.means[column] = math.Pow(sum/weight, 1/power)
		}
		types = append(types, t)
	}
	return types
}

func total(x []float64) (sum float64) {
	for _, v := range x {
		sum += v
	}
	return sum
}

// consistency is the rms innovation over what the spread and the errors let one expect.
func (t *typeMeans) consistency() float64 {
	return t.means["rms_innovation"] / math.Hypot(t.means["prior_spread"], t.means["error_std"])
}

// A finding is one point of a verdict.
type finding struct {
	mood figure.Mood
	text string
}

type findings []finding

func (f *findings) add(mood figure.Mood, format string, args ...any) {
	*f = append(*f, finding{mood, fmt.Sprintf(format, args...)})
}

// verdict lists the findings from the worst on, under the headline for that.
func (f findings) verdict(bad, doubt, good, none string) *figure.Verdict {
	v, headlines := &figure.Verdict{Mood: figure.Neutral, Headline: none}, []string{bad, doubt, good}
	for k, mood := range []figure.Mood{figure.Bad, figure.Doubt, figure.Good} {
		for _, found := range f {
			if found.mood != mood {
				continue
			}
			if v.Points = append(v.Points, found.text); len(v.Points) == 1 {
				v.Mood, v.Headline = mood, headlines[k]
			}
		}
	}
	return v
}

// Verdict says whether the filter is healthy, and if not, what to change.
func (r *Run) Verdict() *figure.Verdict {
	var f findings
	if r.Summary.Prediction != nil {
		r.Prediction.judge(&f)
		return f.verdict("", "The forecasts need a look.", "The forecasts are sound.", "There is nothing to judge the forecasts by: they need a truth, or analyses at their leads: keep those with output.every, and let --step and --length reach them.")
	}
	types := meansByType(r.Settled(r.Innovations))
	r.judgeDoubts(&f)
	biased := r.judgeBias(&f, types)
	if diverged := r.judgeDivergence(&f); !diverged {
		r.judgeScores(&f)
		r.judgeInnovations(&f, slices.DeleteFunc(slices.Clone(types), func(t typeMeans) bool { return biased[t.name] }))
	}
	if n := r.Summary.Unconverged; n > 0 {
		f.add(figure.Doubt, "%s did not converge. %s", fault.Count(n, "minimization"), output.ConvergenceAdvice)
	}
	r.judgeCounts(&f, types)
	v := f.verdict("The filter is not healthy.", "The filter works, but needs a look.", "The filter is healthy.", "There are too few observations to judge the filter by.")
	if r.Prediction != nil {
		var more findings
		r.Prediction.judge(&more)
		v.Points = append(v.Points, more.verdict("", "", "", "").Points...)
	}
	if r.Summary.Health.Diverges() && len(biased) == 0 {
		v.Headline = "The filter has diverged."
	}
	if len(r.Summary.Doubts) > 0 {
		v.Headline = "The analysis cannot be believed."
	}
	if !r.IsFinished() {
		v.Headline = fmt.Sprintf("Unfinished, at cycle %d of %d. %s", r.Done, r.cycles(), v.Headline)
	}
	return v
}

func (r *Run) judgeDoubts(f *findings) {
	for _, d := range r.Summary.Doubts {
		f.add(figure.Bad, "In analysis %d, %s.", d.Cycle, d.Text)
	}
}

func (r *Run) judgeDivergence(f *findings) bool {
	switch h := &r.Summary.Health; {
	case h.Diverges():
		when := ""
		if r.cycles() > 1 {
			when = fmt.Sprintf(" It first went astray at cycle %d.", h.DivergedAt)
		}
		f.add(figure.Bad, "By the innovations, the forecast's error is at least %s times its spread, so the filter takes too little from the observations.%s",
			figure.Number(min(h.ErrorOverSpread(), 999)), when)
		f.add(figure.Bad, "%s", output.DivergenceAdvice(r.Job))
		return true
	case h.DivergedAt > r.Job.SpinUp(r.Done) || r.HasDiverged():
		f.add(figure.Doubt, "The filter went astray at cycle %d, and found its way back. %s", h.DivergedAt, output.DivergenceAdvice(r.Job))
	}
	return false
}

// widen and narrow say how to change the spread by which the filter weighs.
func (r *Run) widen() string {
	switch {
	case r.Job.Filter.Method.IsStatic():
		return "raise covariance.scale"
	case r.Job.Filter.Method == filter.Hybrid:
		return "raise inflation.factor or covariance.scale, or add members"
	case r.Job.Inflation.Adaptive:
		return "raise inflation.adaptive_std or inflation.max_factor, shorten localization.cutoff, or add members"
	}
	return "raise inflation.factor or set inflation.adaptive, shorten localization.cutoff, or add members"
}

func (r *Run) narrow() string {
	if r.Job.Filter.Method.IsStatic() {
		return "lower covariance.scale"
	} else if r.Job.UsesStatic() {
		return "lower covariance.scale or the inflation"
	}
	return "lower the inflation, or add members"
}

// ownGroup is the group whose spread should match its error. That of several groups together is too large.
func (r *Run) ownGroup() string {
	if groups := r.Job.Filter.Groups; groups > 1 && groups <= 4 {
		return "1"
	}
	return "all"
}

// hasOwnSpread is false of members that all get the same observations and a static gain, and so draw together.
func (r *Run) hasOwnSpread() bool {
	return r.Job.Filter.Method != filter.ThreeDVar || r.Job.Filter.Perturbed
}

func (r *Run) judgeScores(f *findings) {
	scores := r.Settled(r.Scores).Where("group", r.ownGroup())
	if len(scores.Cells) == 0 {
		return
	}
	forecast, analysis, spread := scores.Mean("forecast_rmse"), scores.Mean("analysis_rmse"), scores.Mean("analysis_spread")
	text := fmt.Sprintf("%s error is %s, and its spread %s", map[bool]string{true: "The analysis's", false: "The first group's analysis"}[r.ownGroup() == "all"],
		r.withUnits(analysis), figure.Number(spread))
	switch ratio := analysis / spread; {
	case !r.hasOwnSpread():
		f.add(figure.Good, "The analysis's error is %s.", r.withUnits(analysis))
	case ratio > 2:
		f.add(figure.Bad, "%s. The ensemble is far too sure of itself: %s.", text, r.widen())
	case ratio > 1.3:
		f.add(figure.Doubt, "%s. The spread is too small: %s.", text, r.widen())
	case ratio < 0.7:
		f.add(figure.Doubt, "%s. The spread is too large: %s.", text, r.narrow())
	default:
		f.add(figure.Good, "%s, which agree.", text)
	}
	if analysis > forecast {
		f.add(figure.Bad, "The analyses are worse than the forecasts, whose error is %s: shorten localization.cutoff, or add members.", figure.Number(forecast))
	}
}

// mostRemarks keeps the verdict short where there are many types.
const mostRemarks = 5

// judgeBias returns the types whose mean innovation is a large part of their rms.
func (r *Run) judgeBias(f *findings, types []typeMeans) map[string]bool {
	biased := map[string]bool{}
	for _, t := range types {
		if m := t.means; t.used >= 30 && len(biased) < mostRemarks && math.Abs(m["mean_innovation"]) > (0.4+3/math.Sqrt(t.used))*m["rms_innovation"] {
			biased[t.name] = true
			f.add(map[bool]figure.Mood{true: figure.Bad, false: figure.Doubt}[r.Summary.Health.Diverges()],
				"The observations of %s differ from the forecast by %s in the mean, against an rms of %s and a spread of %s: look for a bias in either, and at the units.",
				t.name, figure.Number(m["mean_innovation"]), figure.Number(m["rms_innovation"]), figure.Number(m["prior_spread"]))
		}
	}
	return biased
}

func (r *Run) judgeInnovations(f *findings, types []typeMeans) {
	var (
		remarks findings
		sound   []string
	)
	for _, t := range types {
		if t.used < 30 {
			continue
		}
		// Neighbouring innovations are not independent, so the noise is taken generously.
		ratio, noise, m := t.consistency(), 3/math.Sqrt(t.used), t.means
		text := fmt.Sprintf("The innovations of %s are %s times what the spread and the errors lead one to expect.", t.name, figure.Number(ratio))
		switch errors := m["desroziers_error"] / m["error_std"]; {
		case ratio > 1.2+noise && errors > 1.2 && m["desroziers_spread"] < 2*m["prior_spread"] && len(r.Scores.Cells) == 0 && r.Summary.Health.DivergedAt == 0:
			remarks.add(figure.Doubt, "%s Their errors seem to be %s and not %s: raise error_std, or turn on the checks for gross errors.",
				text, figure.Number(m["desroziers_error"]), figure.Number(m["error_std"]))
		case ratio > 1.2+noise:
			remarks.add(figure.Doubt, "%s The spread is too small: %s.", text, r.widen())
		case m["chi_square"] > 2+2*noise:
			remarks.add(figure.Doubt, "The analysis cannot fit %s as it should: χ² is %s, and not 1. Either their errors are %s and not %s, or the covariances "+
				"allow too few patterns: then shorten localization.cutoff or covariance.length, or add members.",
				t.name, figure.Number(m["chi_square"]), figure.Number(m["desroziers_error"]), figure.Number(m["error_std"]))
		case ratio < 0.8-noise && m["error_std"] > m["prior_spread"]:
			remarks.add(figure.Doubt, "%s Their errors seem to be %s and not %s: lower error_std.", text, figure.Number(m["desroziers_error"]), figure.Number(m["error_std"]))
		case ratio < 0.8-noise:
			remarks.add(figure.Doubt, "%s The spread is too large: %s.", text, r.narrow())
		default:
			sound = append(sound, t.name)
		}
	}
	if *f = append(*f, remarks[:min(len(remarks), mostRemarks)]...); len(remarks) > mostRemarks {
		f.add(figure.Doubt, "The innovations of %s are amiss too; see the table.", fault.Count(len(remarks)-mostRemarks, "more type"))
	}
	if len(sound) > mostRemarks {
		sound = []string{fault.Count(len(sound), "type")}
	}
	if sound != nil {
		f.add(figure.Good, "The innovations of %s are as large as the spread and the errors lead one to expect.", strings.Join(sound, ", "))
	}
}

func (r *Run) judgeCounts(f *findings, types []typeMeans) {
	var used, refused float64
	for _, t := range types {
		used, refused = used+t.used, refused+t.refused
	}
	counts := r.Summary.Observations
	lost := counts["invalid"] + counts["outside"] + counts["masked"] + counts["unmapped"]
	switch {
	case used == 0 && r.Done > 0:
		f.add(figure.Bad, "No observations were used. See their statuses below, or run `enkf-mpi check` on the job.")
	case refused > 0.1*(used+refused):
		f.add(figure.Doubt, "The checks reject %.0f%% of the observations: loosen them, unless the data are that bad, since a filter that has lost its way rejects what would bring it back.",
			100*refused/(used+refused))
	case lost > counts["used"]:
		f.add(figure.Doubt, "%d observations are invalid, outside, masked or unmapped, and only %d were used. `enkf-mpi check` lists them.", lost, counts["used"])
	}
	if n := len(r.Summary.Failures); n > 0 {
		f.add(figure.Doubt, "The model failed in %s; %s has the causes.", fault.Count(n, "forecast"), output.SummaryFile)
	}
}
