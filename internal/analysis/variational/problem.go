package variational

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// NewProblem returns the problem of the mean, but for its Multiply, and the observations that it has.
// Every rank that shares it calls NewProblem.
func NewProblem(c comm.Comm, sample *Sample, set *obs.Set, statuses []obs.Status) (p *Problem, used []int, _ error) {
	p = &Problem{Background: sample.Means, Variances: sample.Variances}
	for i, end := sample.operator.Range(); i < end; {
		report, first := set.ReportOf(i), len(used)
		for ; i < report.First+report.Count; i++ {
			if statuses[i] == obs.Used {
				used = append(used, i)
				p.Observations = append(p.Observations, *sample.operator.Observation(i))
			}
		}
		if kept := used[first:]; len(kept) > 1 && report.IsCorrelated() {
			p.Reports = append(p.Reports, newReport(set, report, kept, first))
		}
	}
	return p, used, p.ShareAmong(c)
}

// newReport describes the used observations of a report, which start at a place among all that are used.
func newReport(set *obs.Set, report obs.Report, used []int, place int) Report {
	r := Report{First: place, Count: len(used)}
	if whitening.IsLong(report, len(used)) {
		r.Root = func(trusts []float64) (whitening.Root, error) {
			return whitening.NewRecursion(set, report, used, trusts)
		}
		return r
	}
	for _, i := range used {
		for _, j := range used {
			r.Correlation = append(r.Correlation, set.Correlation(report, i, j))
		}
	}
	// A given diagonal that is 1 but for rounding stays, since the bits of a result must never change.
	for k := 0; k < len(used) && report.Decay == nil; k++ {
		if given := report.Correlation[(used[k]-report.First)*(report.Count+1)]; math.Abs(given-1) < 1e-12 {
			r.Correlation[k*(len(used)+1)] = given
		}
	}
	return r
}
