package assim

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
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
	first, end := a.owners.Range(a.comm.Rank())
	verdicts := make([]obs.Status, end-first)
	a.fits = make([]Fit, end-first)
	a.try(Observe, func() error { return a.checkOwned(first, verdicts) })
	return a.meter.time(Transpose, func() error {
		if err := a.agree(); err != nil {
			return err
		}
		a.statuses, err = comm.AllGather(a.comm, a.owners, verdicts)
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
			verdicts[row], a.fits[row] = check(a.owned, row, &set.Items[first+row])
			if verdicts[row] == obs.Used {
				used, rows = append(used, first+row), append(rows, row)
			}
		}
		if len(used) == 0 {
			continue
		}
		covariance = set.AppendCovariance(covariance[:0], report, used)
		if err := a.owned.Whiten(rows, covariance); err != nil {
			return fault.Input("the report at observation %d: %w", report.First+1, err)
		}
		for k, i := range used {
			a.owned.Perturb(rows[k], stream.At(a.config.Seed, keyed.Perturbation, a.Cycle, i))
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

// fetchNearby returns a table and an index of the used observations within the
// cutoff of this rank's tile. Their IDs are rows of the table, in input order.
func (a *analysis[T]) fetchNearby() (*filter.Table, *grid.Index, error) {
	if a.comm.Size() == 1 {
		return a.owned, indexOf(a.Observations, func(i int) bool { return a.statuses[i] == obs.Used }), nil
	}
	first, end := a.tile.Range()
	wanted, sites := a.nearbyOf(first, end)
	if err := transpose.Fetch(a.comm, a.nearby, a.owned, a.owners, wanted); err != nil {
		return nil, nil, fmt.Errorf("fetching observations: %w", err)
	}
	a.meter.Observations = max(a.meter.Observations, len(a.fits)+len(wanted))
	return a.nearby, grid.NewIndex(sites), nil
}

// nearbyOf lists the used observations within the cutoff of some columns, and numbers their sites from 0.
func (a *analysis[T]) nearbyOf(first, end int) (wanted []int32, sites []grid.Site) {
	near := make([]bool, len(a.statuses))
	grid.NewSearch(a.grid, a.placed, a.config.Localization).Mark(near, first, end)
	for i, status := range a.statuses {
		if near[i] && status == obs.Used {
			sites = append(sites, grid.Site{Point: a.Observations.Items[i].Point, ID: int32(len(wanted))})
			wanted = append(wanted, int32(i))
		}
	}
	return wanted, sites
}

// indexOf indexes the chosen observations by their place in the set.
func indexOf(set *obs.Set, chosen func(i int) bool) *grid.Index {
	sites := make([]grid.Site, 0, len(set.Items))
	for i := range set.Items {
		if chosen(i) {
			sites = append(sites, grid.Site{Point: set.Items[i].Point, ID: int32(i)})
		}
	}
	return grid.NewIndex(sites)
}
