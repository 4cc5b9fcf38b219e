package assim

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Fit is the mean and the standard deviation of an observation's prior H(x),
// or NaN where it has none.
type Fit struct{ Mean, Spread float64 }

// ownersOf shares observations evenly, but keeps each report on one rank.
func ownersOf(set *obs.Set, ranks int) decomp.Partition {
	owners := decomp.Even(len(set.Items), ranks)
	for r, first := range owners {
		owners[r] = set.ReportOf(first).First
	}
	return owners
}

// statusOf is the status that an observation has before its H(x) is known.
func statusOf(o *obs.Observation) obs.Status {
	if o.Status <= obs.Passive && !o.Valid() {
		return obs.Invalid
	}
	return o.Status
}

// checkReports decides the status of each observation on its owner, prepares
// the used ones for the filter, and tells all ranks the verdicts.
func (a *analysis[T]) checkReports() (err error) {
	first, end := a.table.Owners.Range(a.comm.Rank())
	verdicts := make([]obs.Status, end-first)
	a.fits = make([]Fit, end-first)
	a.try(Observe, func() error { return a.checkOwned(first, verdicts) })
	return a.meter.time(Transpose, func() error {
		if err := a.agree(); err != nil {
			return err
		}
		a.statuses, err = comm.AllGather(a.comm, a.table.Owners, verdicts)
		return err
	})
}

func (a *analysis[T]) checkOwned(first int, verdicts []obs.Status) error {
	var (
		set        = a.Observations
		used, rows []int // of a report, in the set and in the table
		covariance []float64
		stream     keyed.Stream
	)
	for row := 0; row < len(verdicts); {
		report := set.ReportOf(first + row)
		used, rows = used[:0], rows[:0]
		for ; first+row < report.First+report.Count; row++ {
			verdicts[row], a.fits[row] = check(a.table.Table, a.table.Base+row, &set.Items[first+row])
			if verdicts[row] == obs.Used {
				used, rows = append(used, first+row), append(rows, a.table.Base+row)
			}
		}
		if len(used) == 0 {
			continue
		}
		covariance = set.AppendCovariance(covariance[:0], report, used)
		if err := a.table.Whiten(rows, covariance); err != nil {
			return fault.Input("the report at observation %d: %w", report.First+1, err)
		}
		for k, i := range used {
			a.table.Perturb(rows[k], stream.At(a.config.Seed, keyed.Perturbation, a.Cycle, i))
		}
		if a.whitensLate(report) {
			a.table.Colour(rows, covariance)
		}
	}
	return nil
}

func check(table *filter.Table, row int, o *obs.Observation) (obs.Status, Fit) {
	status, none := statusOf(o), Fit{math.NaN(), math.NaN()}
	if status > obs.Passive {
		return status, none
	}
	mean, spread := table.Centre(row, o.Value)
	if math.IsNaN(mean) {
		return obs.Masked, none
	}
	return status, Fit{mean, spread}
}
