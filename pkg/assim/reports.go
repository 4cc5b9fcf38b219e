package assim

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// owners shares the observations evenly, but keeps each report on one rank, and for the ETKF each block.
func (a *analysis[T]) owners(ranks int) decomp.Partition {
	set, unit := a.Observations, 1
	if a.config.Filter.Method == filter.ETKF {
		unit = a.blockSize()
	}
	owners := decomp.Even((len(set.Items)+unit-1)/unit, ranks)
	for r, first := range owners {
		owners[r] = set.ReportOf(min(first*unit, len(set.Items))).First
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

// checkReports decides the status of each observation on its owner, tells all
// ranks the verdicts, and prepares the used ones for the filter.
func (a *analysis[T]) checkReports() error {
	first, end := a.table.Owners.Range(a.comm.Rank())
	verdicts := make([]obs.Status, end-first)
	a.fits, a.ranks = make([]Fit, end-first), make([]int, a.config.Filter.Members+1)
	a.measures = slices.Repeat([]measure{{math.NaN(), math.NaN(), math.NaN()}}, end-first)
	isVariational := a.config.Filter.Method.IsVariational()
	if isVariational {
		if err := a.meter.Measure(Observe, a.sumUp); err != nil {
			return err
		}
	}
	a.try(Observe, func() (err error) {
		for k := 0; k < len(verdicts) && err == nil; k++ {
			verdicts[k], a.fits[k], err = a.checkAlone(first + k)
		}
		return err
	})
	announce := func() (err error) {
		a.statuses, err = collective.AllGather(a.comm, a.table.Owners, verdicts)
		return err
	}
	if err := a.meter.Measure(Transpose, announce); err != nil {
		return err
	}
	if a.config.Checks.Buddy > 0 {
		if err := a.meter.Measure(Transpose, a.agree); err != nil {
			return err
		}
		if err := a.checkBuddies(verdicts); err != nil {
			return err
		}
		if err := a.meter.Measure(Transpose, announce); err != nil {
			return err
		}
	}
	if isVariational {
		if err := a.meter.Measure(Analyse, a.minimize); err != nil {
			return err
		}
	}
	a.try(Observe, func() error { a.rankOwned(); return nil })
	if err := a.step(Observe, a.whitenOwned); err != nil {
		return err
	}
	return a.meter.Measure(Transpose, a.shareMisfits)
}

func (a *analysis[T]) checkAlone(i int) (status obs.Status, fit Fit, err error) {
	o, row := &a.Observations.Items[i], a.table.Row(a.comm.Rank(), i)
	if status, fit = statusOf(o), noFit(); status > obs.Passive {
		return status, fit, nil
	}
	if fit.Mean, fit.Spread = a.table.Centre(row, o.Value, a.config.Inflation.Prior); math.IsNaN(fit.Mean) {
		return obs.Masked, noFit(), nil
	}
	if a.config.Filter.Method == filter.OI {
		fit.Spread, err = a.modelledSpread(i)
	} else if a.config.Filter.Method.IsVariational() {
		fit.Spread = a.blendedSpread(i, fit.Spread)
	}
	if status == obs.Passive {
		return status, fit, err
	}
	return a.config.Checks.Alone(o.Value-fit.Mean, o.Error, fit.Spread, a.table.Members(row)), fit, err
}

// rankOwned counts where this rank's observations fall among the members.
func (a *analysis[T]) rankOwned() {
	var stream keyed.Stream
	for i, end := a.table.Owners.Range(a.comm.Rank()); i < end; i++ {
		if a.statuses[i] > obs.Passive {
			continue
		}
		row, random, below := a.table.Row(a.comm.Rank(), i), stream.At(a.config.Seed, keyed.RankNoise, a.Cycle, i), 0
		innovation, size := a.table.Innovation(row), a.Observations.Items[i].Error
		for _, y := range a.table.Members(row) {
			below += int(math.Float64bits(y+size*random.NormFloat64()-innovation) >> 63) // the sign, with no branch to mispredict
		}
		a.ranks[below]++
	}
}

// eachReport visits those that this rank owns, with their used observations if they have any.
func (a *analysis[T]) eachReport(visit func(report obs.Report, used []int) error) error {
	var used []int
	for i, end := a.table.Owners.Range(a.comm.Rank()); i < end; {
		report := a.Observations.ReportOf(i)
		for used = used[:0]; i < report.First+report.Count; i++ {
			if a.statuses[i] == obs.Used {
				used = append(used, i)
			}
		}
		if len(used) > 0 {
			if err := visit(report, used); err != nil {
				return err
			}
		}
	}
	return nil
}

// whitenOwned whitens and perturbs the used observations of this rank.
func (a *analysis[T]) whitenOwned() error {
	var (
		rows       []int
		values     [][]float64
		factorer   whitening.Factorer
		stream     keyed.Stream
		correlated [][]float64 // by member, for this rank's observations
	)
	first, end := a.table.Owners.Range(a.comm.Rank())
	if a.config.Filter.Method.Perturbs() {
		for m, of := 0, a.correlatedPerturbations(); of != nil && m < a.config.Filter.Members; m++ {
			correlated = append(correlated, slices.Clone(of(m)[first:end]))
		}
	}
	return a.eachReport(func(report obs.Report, used []int) error {
		rows, values = rows[:0], values[:0]
		for _, i := range used {
			row := a.table.Row(a.comm.Rank(), i)
			rows = append(rows, row)
			values = append(values, a.table.Table.Row(row))
		}
		root, err := factorer.Factor(a.Observations, report, used)
		if err != nil {
			return fault.Input("the report at observation %d: %w", report.First+1, err)
		}
		root.Whiten(values)
		for k, i := range used {
			if correlated != nil && !math.IsNaN(correlated[0][i-first]) {
				a.table.Perturb(rows[k], &drawn{correlated, i - first})
			} else {
				a.table.Perturb(rows[k], stream.At(a.config.Seed, keyed.Perturbation, a.Cycle, i))
			}
		}
		if a.staysColoured(report) {
			root.Colour(values)
		}
		return nil
	})
}
