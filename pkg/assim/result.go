package assim

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/column"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/iterate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

// A Result is what an analysis reports.
type Result struct {
	Digest    Digest
	HasSpread bool // false if the members are all the same
	Passes    int
	Clipped   int // values, to their bounds

	// PartlyMasked counts the values that are Missing in only some members, and FirstGap names one.
	PartlyMasked int
	FirstGap     string

	Statuses   []obs.Status // of each observation, or of each in this rank's share
	MeanHx     []float64    // if the task is Shared: H of the analysis's mean for each in the share, or NaN
	Parameters [][]float64  // of each member, as analysed

	// Rounds is the longest chain of a serial filter's batches that each wait
	// for the one before. Chained says that a shuffle would make it much shorter.
	Rounds  int
	Chained bool

	Minimization *Minimization // of a variational method

	// Of a task with Iterations: the analyses of its window so far, and whether the model is to be run for another.
	Iterates      []Iterate
	IsProvisional bool

	// On rank 0 only:

	Fits   []Fit    // of each observation; if the task is Shared, of each in this rank's share, on every rank
	Scores []Scores // with a truth: of all members, and then of each group if there are several

	// Ranks is the rank histogram: it counts the used and passive observations that have 0, 1, … N
	// members below them, once each member's H(x) has had an error like the observation's added.
	Ranks []int

	Forecast  *verify.Distribution // with a truth: of the prior about it
	Smoothed  []verify.Score       // with a truth: of each lagged ensemble
	Inflation float64              // the mean of the adaptive factors

	// With Shared truths: the scores of each field, and the same of each lagged ensemble, which has no Forecast.
	Fields         []FieldScores
	SmoothedFields [][]FieldScores

	Extents []Extent // with Moments: of each field

	LocalAnalyses []LocalAnalysis // with Survey, and a localized ensemble filter: of some hundreds of columns
}

// The parts of a Result. Each is declared beside the step that finds it.
type (
	// A Digest identifies the bits of an ensemble, whatever the ranks. It is no defence against forgery.
	Digest = diagnostics.Digest

	// A Fit is how an observation compares with the ensemble: the Mean and the Spread of its prior H(x), the Increment
	// of that mean, and its shares of the degrees of freedom for Signal and of ChiSquare. What is not known is NaN.
	Fit = diagnostics.Fit

	// Scores are those of one group of members, for the Forecast and for the Analysis.
	Scores = diagnostics.Scores

	// FieldScores are the Scores of one field, the distribution of its Forecast about the truth, and the TruthMean
	// and TruthStd. They are unweighted, over the values that the truth and all members have.
	FieldScores = diagnostics.FieldScores

	// An Extent has the Low and High ends of a field's prior mean, its largest Spread, and its largest Increment.
	Extent = diagnostics.Extent

	// A LocalAnalysis has the number of Observations that act on a Column, and their degrees of freedom for Signal.
	LocalAnalysis = diagnostics.LocalAnalysis

	// A Minimization has the Steps of a variational analysis of the mean, and the Failures to converge of all analyses.
	Minimization = variational.Minimization

	// An Iterate is one analysis of a window: its used Observations, their Misfit before it, and the Length of its step.
	Iterate = iterate.Step

	// An Iteration is one step of a Minimization, with its costs, its Gradient and its relative Residual.
	Iteration = variational.Step
)

// totals are what a thread or a rank has added up over its columns.
type totals = column.Totals

func (a *Analyzer[T]) newTotals(r *request[T]) *totals {
	t := &totals{
		Diagnostics: diagnostics.NewTotals(a.config.Filter, len(a.grid.Fields()), len(r.Lagged), r.Truth != nil),
		Increments:  r.parameters.NewIncrements(),
	}
	if r.scoresFields() {
		t.Diagnostics.ScoreFields(len(r.Lagged))
	}
	return t
}

// result brings together what the ranks have found.
func (a *Analyzer[T]) result(team collective.Team, r *request[T], p *plan, o *prepared, t *totals) (*Result, error) {
	defer a.comm.WaitIn(TransposeBack)()
	defer a.meter.Start(Observe)()
	a.meter.Work += t.Work
	a.meter.Memory = max(a.meter.Memory, p.Held(team.Rank(), a.meter.Observations, a.transposer.PeakValues()))
	result := &Result{Passes: len(p.Passes), Statuses: o.Statuses}
	if err := a.addColumnTotals(team, result, r, t); err != nil {
		return nil, err
	}

	result.Iterates, result.IsProvisional = r.sequence().Steps(), r.sequence().IsProvisional()
	var err error
	result.Parameters, err = r.parameters.Analysed(team, t.Increments, a.newInflator(r, p, 0).Rotate, !result.IsProvisional)
	if err != nil {
		return nil, err
	}
	result.Digest = diagnostics.WithParameters(result.Digest, result.Parameters)

	if r.has.survey {
		if result.LocalAnalyses, err = diagnostics.GatherSurvey(team, t.Surveyed); err != nil {
			return nil, err
		}
	}

	fits := o.locals.Fits(diagnostics.Fitting{
		Filter: a.config.Filter, Colouring: p.Scheme.Needs().Colouring, IsTapered: p.Localizer.IsTapered(),
	})
	report := p.Scheme.Finish(o.Screened, fits)
	result.Rounds, result.Chained = report.Rounds, report.IsChained
	result.Minimization = report.Minimization
	a.meter.Observations = max(a.meter.Observations, report.HeldRows)
	if result.Ranks, err = o.ranks.Histogram(team, o.Screened, a.config.Filter.Members); err != nil {
		return nil, err
	}
	if r.Shared != nil {
		return result, a.returnToShares(team, result, r, fits)
	}
	result.Fits, err = collective.Gather(team, o.Owners, fits)
	return result, err
}

// returnToShares gives each rank the outcome of the observations that it has read, given the fits of those that it owns.
func (a *Analyzer[T]) returnToShares(team collective.Team, result *Result, r *request[T], fits []Fit) (err error) {
	first, end := a.owned.Range()
	owners, shares := a.owned.Owners, r.share.Shares
	if result.Statuses, err = collective.Repartition(team, owners, shares, result.Statuses[first:end]); err != nil {
		return err
	}
	if result.MeanHx, err = collective.Repartition(team, owners, shares, r.meanHx); err != nil {
		return err
	}
	result.Fits, err = collective.Repartition(team, owners, shares, fits)
	return err
}

// addColumnTotals fills in what the ranks have added up over their columns.
func (a *Analyzer[T]) addColumnTotals(team collective.Team, result *Result, r *request[T], t *totals) error {
	all := t.Diagnostics
	if err := all.MergeRanks(team); err != nil {
		return err
	}
	inflation, err := t.Inflation.OfAllRanks(team)
	result.Digest, result.HasSpread = all.Digest, all.HasSpread
	result.Clipped, result.PartlyMasked = inflation.Clipped, all.Gaps
	if gap := all.FirstGap; all.Gaps > 0 {
		field, i := a.grid.Locate(gap.Column, gap.Row)
		result.FirstGap = fmt.Sprintf("%s at %s in %s", field.Name, field.Describe(i), r.nameOf(gap.Member))
	}
	if team.Rank() != 0 {
		return err
	}
	result.Scores, result.Smoothed, result.Forecast = all.Scores(), all.Smoothed(), all.Forecast
	if r.scoresFields() {
		result.Fields = all.Fields(0)
		for k := range r.Lagged {
			result.SmoothedFields = append(result.SmoothedFields, all.Fields(1+k))
		}
	}
	if r.has.moments {
		result.Extents = all.Extents
	}
	result.Inflation = inflation.MeanFactor()
	return err
}
