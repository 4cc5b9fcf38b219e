package assim

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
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

// fetch gets those of some observations that are used, and indexes them by their rows of the table.
func (a *analysis[T]) fetch(nearby []int32) (*grid.Index, error) {
	used := slices.DeleteFunc(slices.Clone(nearby), func(i int32) bool { return a.statuses[i] != obs.Used })
	rows, err := a.table.Fetch(a.comm, used)
	if err != nil {
		return nil, err
	}
	return indexOf(a.Observations, used, rows), nil
}

// candidates lists the observations that may be used.
func candidates(set *obs.Set) []int32 {
	list := make([]int32, 0, len(set.Items))
	for i := range set.Items {
		if statusOf(&set.Items[i]) == obs.Used {
			list = append(list, int32(i))
		}
	}
	return list
}

// indexOf indexes some observations under the given IDs.
func indexOf(set *obs.Set, observations, ids []int32) *grid.Index {
	sites := make([]grid.Site, len(ids))
	for k, i := range observations {
		sites[k] = grid.Site{Point: set.Items[i].Point, ID: ids[k]}
	}
	return grid.NewIndex(sites)
}

// inReach lists the observations of an index of candidates that are within the cutoff of some columns.
func (a *analysis[T]) inReach(index *grid.Index, first, end int) (list []int32) {
	near := make([]bool, len(a.Observations.Items))
	grid.NewSearch(a.grid, index, a.config.Localization).Mark(near, first, end)
	for i, is := range near {
		if is {
			list = append(list, int32(i))
		}
	}
	return list
}
