package experiment

import (
	"math"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/models"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

const (
	largestCounted  = 4   // standard deviations of one innovation, so that a few gross errors do not alarm
	tooManyRejected = 0.1 // from this share on, the rejected count too: a lost filter rejects good observations
)

// assess notes an analysis in the summary, and warns of what seems wrong with it. The outcome must be summed up.
func (r *run) assess(a *outcome, g *grid.Grid) {
	r.record(a.Result, a.overall.counts)
	if a.Chained && !r.warnedOfOrder {
		r.warnedOfOrder = true
		r.console.Warnf("the order of the observations makes a chain of %d that each wait for the one before, "+
			"which leaves little to do in parallel; --set filter.order=shuffled takes them in a random order", a.Rounds)
	}
	if m := a.Minimization; m != nil && m.Failures > 0 {
		if r.summary.Unconverged == 0 {
			r.console.Warnf("%s%s did not converge, of the mean or of a member, so the analysis is not the best; "+
				"%s has the course of the mean's. %s",
				r.when(a.cycle), fault.Count(m.Failures, "minimization"), output.MinimizationFile, output.ConvergenceAdvice)
		}
		r.summary.Unconverged += m.Failures
	}
	if r.Leads() {
		r.noteUnits(a, g)
		r.raiseDoubts(a, g)
		r.watchForDivergence(a)
	}
}

// normalizedInnovations are the sums from which the summary's health is made.
type normalizedInnovations struct{ count, excess, variances float64 }

func (s *normalizedInnovations) add(o *obs.Observation, fit assim.Fit) {
	// The innovation and the ensemble's variance are in units of the observation's error.
	innovation := (o.Value - fit.Mean) / o.Error
	variance := fit.Spread * fit.Spread / (o.Error * o.Error)
	if variance > 1e100 { // or the summary could not be written
		return
	}
	square := min(innovation*innovation/(1+variance), largestCounted*largestCounted)
	s.count++
	s.excess = s.excess + square - 1/(1+variance)
	s.variances += variance / (1 + variance)
}

// watchForDivergence adds the innovations to the summary's health, and warns once if they far exceed the spread.
// A doubt about real observations is the likelier cause, and has had its own warning.
func (r *run) watchForDivergence(a *outcome) {
	counts, s := a.overall.counts, a.overall.used
	rejected := counts[obs.Outlier] + counts[obs.Gross] + counts[obs.Unsupported]
	if float64(rejected) > tooManyRejected*float64(rejected+counts[obs.Used]) {
		s = a.overall.usedOrRejected
	}
	if h := &r.summary.Health; h.Add(a.cycle, s.count, s.excess, s.variances) && (r.isTwin() || len(r.summary.Doubts) == 0) {
		r.console.Warnf("%sthe filter diverges: by the innovations, the forecast's error is at least %.2g times its spread, "+
			"so it takes too little from the observations. %s",
			r.when(a.cycle), math.Min(h.ErrorOverSpread(), 99), output.DivergenceAdvice(r.job))
	}
}

// when returns the start of a warning about a cycle.
func (r *run) when(cycle int) string {
	if r.cycles == 1 {
		return ""
	}
	return "cycle " + strconv.Itoa(cycle) + ": "
}

// noteUnits notes the units of each type in the summary. It goes by the first observation of the type.
func (r *run) noteUnits(a *outcome, g *grid.Grid) {
	for k := range a.byType {
		units := ""
		if s := &a.byType[k]; s.field >= 0 {
			units = g.Fields()[s.field].Units
		} else if r.isTwin() { // whose leader has all the observations
			units = models.Named(r.job.Model.Name).Observed[a.set.Items[s.first].Variable]
		}
		if r.summary.Units == nil {
			r.summary.Units = map[string]string{}
		}
		if units != "" {
			r.summary.Units[output.Text(a.types[k])] = units
		}
	}
}
