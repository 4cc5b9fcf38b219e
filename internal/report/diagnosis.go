package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

const (
	mostFindings       = 5  // of one kind, to keep the diagnosis short where there are many types
	fewestObservations = 30 // of a type, for its statistics to be judged
)

var (
	filterHeadlines = headlines{
		figure.Bad:     "The filter is not healthy.",
		figure.Warning: "The filter works, but needs a look.",
		figure.Good:    "The filter is healthy.",
		figure.Neutral: "There are too few observations to judge the filter by.",
	}
	forecastHeadlines = headlines{
		figure.Warning: "The forecasts need a look.",
		figure.Good:    "The forecasts are sound.",
		figure.Neutral: "There is nothing to judge the forecasts by: they need a truth, or analyses at their leads: " +
			"keep those with output.every, and let --step and --length reach them.",
	}
)

// Diagnosis says whether the filter is healthy, and if not, what to change.
func (r *Run) Diagnosis() *figure.Diagnosis {
	if r.holdsOnlyForecasts() {
		return r.Prediction.diagnosis()
	}
	if r.isFree() {
		return r.describeFreeRun()
	}
	var f findings
	for _, d := range r.Summary.Doubts {
		f.add(figure.Bad, "In analysis %d, %s.", d.Cycle, d.Text)
	}
	types := statisticsByType(r.AfterSpinUp(r.Innovations))
	unbiased := r.checkBias(&f, types)
	r.checkDivergence(&f)
	diverges := r.Summary.Health.Diverges()
	if !diverges {
		r.checkSpread(&f)
		r.checkInnovations(&f, unbiased)
	}
	if n := r.Summary.Unconverged; n > 0 {
		f.add(figure.Warning, "%s did not converge. %s", fault.Count(n, "minimization"), output.ConvergenceAdvice)
	}
	r.checkCounts(&f, types)

	d := f.diagnosis(filterHeadlines)
	if r.Prediction != nil {
		d.Findings = append(d.Findings, r.Prediction.diagnosis().Findings...)
	}
	switch {
	case len(r.Summary.Doubts) > 0:
		d.Headline = "The analysis cannot be believed."
	case diverges && len(unbiased) == len(types): // a bias would look like divergence
		d.Headline = "The filter has diverged."
	}
	if !r.IsFinished() {
		d.Headline = r.progress() + d.Headline
	}
	return d
}

// describeFreeRun stands in for the diagnosis of a run that has no filter to judge.
func (r *Run) describeFreeRun() *figure.Diagnosis {
	d := &figure.Diagnosis{Status: figure.Neutral, Headline: "This is a free run, which assimilates nothing."}
	if !r.IsFinished() {
		d.Headline = r.progress() + d.Headline
	}
	if score, axis := r.Score(); !math.IsNaN(score) {
		d.Findings = []string{fmt.Sprintf("Its %s is %s.", axis.Label, figure.Quantity(score, axis.Units))}
	}
	return d
}

func (r *Run) progress() string {
	return fmt.Sprintf("Unfinished, at cycle %d of %d. ", r.Done, r.cycles())
}

// HasDiverged reports whether the filter has diverged, or in a twin experiment has recovered too late to score well.
func (r *Run) HasDiverged() bool {
	health := &r.Summary.Health
	scores := r.AfterSpinUp(r.Scores).Where("group", r.ownGroup())
	wasMostlyLost := scores.Mean("analysis_rmse") > 2*scores.Mean("analysis_spread")
	return health.Diverges() || health.DivergedAt > 0 && r.spreadEstimatesError() && wasMostlyLost
}

func (r *Run) checkDivergence(f *findings) {
	switch h := &r.Summary.Health; {
	case h.Diverges():
		when := ""
		if r.cycles() > 1 {
			when = fmt.Sprintf(" It first went astray at cycle %d.", h.DivergedAt)
		}
		f.add(figure.Bad, "By the innovations, the forecast's error is at least %s times its spread, "+
			"so the filter takes too little from the observations.%s", figure.Number(min(h.ErrorOverSpread(), 999)), when)
		f.add(figure.Bad, "%s", output.DivergenceAdvice(r.Job))
	case h.DivergedAt > r.Job.SpinUp(r.Done) || r.HasDiverged():
		f.add(figure.Warning, "The filter went astray at cycle %d, and found its way back. %s", h.DivergedAt,
			output.DivergenceAdvice(r.Job))
	}
}

// toRaiseSpread names the settings that raise the background variance of the job's method.
func (r *Run) toRaiseSpread() string {
	switch {
	case r.Job.UsesOnlyStatic():
		return "raise covariance.scale"
	case r.Job.Filter.Method.Traits().Static:
		return "raise inflation.factor or covariance.scale, or add members"
	case r.Job.Inflation.Adaptive:
		return "raise inflation.adaptive_std or inflation.max_factor, shorten localization.cutoff, or add members"
	}
	return "raise inflation.factor or set inflation.adaptive, shorten localization.cutoff, or add members"
}

// toLowerSpread names the settings that lower the background variance of the job's method.
func (r *Run) toLowerSpread() string {
	switch {
	case r.Job.UsesOnlyStatic():
		return "lower covariance.scale"
	case r.Job.UsesStatic():
		return "lower covariance.scale or the inflation"
	}
	return "lower the inflation, or add members"
}

// ownGroup returns the group in scores.csv whose spread should match its error. A few groups that take
// each other's gains drift apart, so the spread of all together is too large.
func (r *Run) ownGroup() string {
	if groups := r.Job.Filter.Groups; groups > 1 && groups <= 4 {
		return "1"
	}
	return "all"
}

// spreadEstimatesError is false where all members get the same observations and a static gain, and so collapse.
func (r *Run) spreadEstimatesError() bool {
	method := r.Job.Filter.Method
	return !r.Job.UsesOnlyStatic() || method.Traits().Perturbs || r.Job.Filter.Perturbed
}

// checkSpread compares the spread of a twin experiment with its error.
func (r *Run) checkSpread(f *findings) {
	scores := r.AfterSpinUp(r.Scores).Where("group", r.ownGroup())
	if len(scores.Cells) == 0 {
		return
	}
	rmse, spread := scores.Mean("analysis_rmse"), scores.Mean("analysis_spread")
	subject := "The analysis's"
	if r.ownGroup() != "all" {
		subject = "The first group's analysis"
	}
	text := fmt.Sprintf("%s error is %s, and its spread %s", subject, r.withUnits(rmse), figure.Number(spread))
	switch ratio := rmse / spread; {
	case !r.spreadEstimatesError():
		f.add(figure.Good, "The analysis's error is %s.", r.withUnits(rmse))
	case ratio > 2:
		f.add(figure.Bad, "%s. The ensemble is far too sure of itself: %s.", text, r.toRaiseSpread())
	case ratio > 1.3:
		f.add(figure.Warning, "%s. The spread is too small: %s.", text, r.toRaiseSpread())
	case ratio < 0.7:
		f.add(figure.Warning, "%s. The spread is too large: %s.", text, r.toLowerSpread())
	default:
		f.add(figure.Good, "%s, which agree.", text)
	}
	if forecast := scores.Mean("forecast_rmse"); rmse > forecast {
		f.add(figure.Bad, "The analyses are worse than the forecasts, whose error is %s: "+
			"shorten localization.cutoff, or add members.", figure.Number(forecast))
	}
}

// checkBias reports the first few biased types, and returns all other types.
func (r *Run) checkBias(f *findings, types []typeStatistics) (others []typeStatistics) {
	status := figure.Warning
	if r.Summary.Health.Diverges() {
		status = figure.Bad
	}
	reported := 0
	for _, t := range types {
		if t.used < fewestObservations || reported == mostFindings || !t.isBiased() {
			others = append(others, t)
			continue
		}
		reported++
		f.add(status, "The observations of %s differ from the forecast by %s in the mean, "+
			"against an rms of %s and a spread of %s: look for a bias in either, and at the units.",
			t.name, figure.Number(t.meanInnovation), figure.Number(t.rmsInnovation), figure.Number(t.priorSpread))
	}
	return others
}

// checkInnovations reports which types have innovations of the expected size, and which do not.
func (r *Run) checkInnovations(f *findings, types []typeStatistics) {
	var problems, consistent []string
	for _, t := range types {
		if t.used < fewestObservations {
			continue
		}
		if problem := r.inconsistency(t); problem != "" {
			problems = append(problems, problem)
		} else {
			consistent = append(consistent, t.name)
		}
	}
	for _, problem := range atMost(mostFindings, problems) {
		f.add(figure.Warning, "%s", problem)
	}
	if more := len(problems) - mostFindings; more > 0 {
		f.add(figure.Warning, "The innovations of %s are amiss too; see the table.", fault.Count(more, "more type"))
	}
	if len(consistent) > mostFindings {
		consistent = []string{fault.Count(len(consistent), "type")}
	}
	if consistent != nil {
		f.add(figure.Good, "The innovations of %s are as large as the spread and the errors lead one to expect.",
			strings.Join(consistent, ", "))
	}
}

// inconsistency says how a type's innovations contradict the assumed spread and errors, or returns "".
func (r *Run) inconsistency(t typeStatistics) string {
	ratio, noise := t.consistency(), t.samplingNoise()
	tooLarge, tooSmall := ratio > 1.2+noise, ratio < 0.8-noise
	size := fmt.Sprintf("The innovations of %s are %s times what the spread and the errors lead one to expect.", t.name,
		figure.Number(ratio))
	errorSizes := figure.Number(t.desroziersError) + " and not " + figure.Number(t.errorStd)

	// A twin experiment's errors are right by construction, and divergence spoils the Desroziers estimates.
	errorsMayBeWrong := !r.Job.Simulates() && r.Summary.Health.DivergedAt == 0
	errorsSeemLarger := t.desroziersError/t.errorStd > 1.2 && t.desroziersSpread < 2*t.priorSpread
	switch {
	case tooLarge && errorsSeemLarger && errorsMayBeWrong:
		return fmt.Sprintf("%s Their errors seem to be %s: raise error_std, or turn on the checks for gross errors.",
			size, errorSizes)
	case tooLarge:
		return fmt.Sprintf("%s The spread is too small: %s.", size, r.toRaiseSpread())
	case t.chiSquare > 2+2*noise:
		return fmt.Sprintf("The analysis cannot fit %s as it should: χ² is %s, and not 1. Either their errors are %s, "+
			"or the covariances allow too few patterns: then shorten localization.cutoff or covariance.length, or add members.",
			t.name, figure.Number(t.chiSquare), errorSizes)
	case tooSmall && t.errorStd > t.priorSpread:
		return fmt.Sprintf("%s Their errors seem to be %s: lower error_std.", size, errorSizes)
	case tooSmall:
		return fmt.Sprintf("%s The spread is too large: %s.", size, r.toLowerSpread())
	}
	return ""
}

// checkCounts reports too many lost observations, and failed forecasts.
func (r *Run) checkCounts(f *findings, types []typeStatistics) {
	var used, rejected float64
	for _, t := range types {
		used += t.used
		rejected += t.rejected
	}
	counts := r.Summary.Observations
	lost := counts["invalid"] + counts["outside"] + counts["masked"] + counts["unmapped"]
	switch {
	case used == 0 && r.Done > 0:
		f.add(figure.Bad, "No observations were used. See their statuses below, or run `enkf-mpi check` on the job.")
	case rejected > 0.1*(used+rejected):
		f.add(figure.Warning, "The checks reject %.0f%% of the observations: loosen them, unless the data are that bad, "+
			"since a filter that has lost its way rejects what would bring it back.", 100*rejected/(used+rejected))
	case lost > counts["used"]:
		f.add(figure.Warning, "%d observations are invalid, outside, masked or unmapped, and only %d were used. "+
			"`enkf-mpi check` lists them.", lost, counts["used"])
	}
	if n := len(r.Summary.Failures); n > 0 {
		f.add(figure.Warning, "The model failed in %s; %s has the causes.", fault.Count(n, "forecast"), output.SummaryFile)
	}
}
