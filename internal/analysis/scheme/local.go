package scheme

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// local updates each domain with the observations in its reach. The other schemes start from it.
type local struct {
	Problem
	needs      Needs
	transforms transforms // without cutoffs, once the first tile has found them
}

func newLocal(p Problem) *local {
	l, isLinear := p.Localizer, ColumnMethod(p.Filter.Method).Traits().Linear
	needs := Needs{Block: 1, Domains: true, Halo: true, Nearest: true, TableCopies: 1}
	needs.Search = l.IsLocal() || l.Caps() || !isLinear // otherwise all columns share one transform
	if l.Nodes != nil {
		needs.FixedBytes, needs.RowBytes = nodeBytes(l.Nodes, p.Grid, p.Filter.Members, max(len(l.Kinds())-1, 1))
	}
	if l.Vertical.Cutoff > 0 && l.IsSplit() {
		needs.Colouring = obsspace.CorrelatedColoured
	}
	return &local{Problem: p, needs: needs}
}

func (s *local) Needs() Needs { return s.needs }

func (s *local) Background(collective.Team, *obsspace.Owned) (obsspace.Background, error) {
	return obsspace.Ensemble{Localizer: s.Localizer}, nil
}

func (s *local) Prepare(team collective.Team, screened *obsspace.Screened, _ []decomp.Partition) (localize.Order, error) {
	return screened.InputOrder(), screened.Whiten(team, s.perturbations(), s.needs.Colouring)
}

func (s *local) Updaters(halo *obsspace.Halo, first, end int) ([]Updater, error) {
	if s.Localizer.Nodes != nil {
		return s.weightInterpolators(halo, first, end), nil
	}
	if s.Modes != nil {
		return s.eachThread(func(f *filter.Filter) Updater {
			return &modulatingUpdater{localUpdater: s.newLocalUpdater(f, halo), grid: s.Grid, modes: s.Modes}
		}), nil
	}
	if s.needs.Search {
		return s.eachThread(func(f *filter.Filter) Updater { return s.newLocalUpdater(f, halo) }), nil
	}
	if s.transforms == nil && first < end { // a tile that has columns has all observations
		s.transforms = transforms{}
		for kind, all := range s.Localizer.Global(halo.Order) {
			var transform filter.Transform
			if err := s.Workspace.Filters[0].Transform(&transform, halo.Local(all, new([]int32))); err != nil {
				return nil, err
			}
			s.transforms[kind] = transform
		}
	}
	return s.eachThread(func(f *filter.Filter) Updater { return globalUpdater{filter: f, transforms: s.transforms} }), nil
}

func (s *local) eachThread(newUpdater func(*filter.Filter) Updater) (updaters []Updater) {
	for _, f := range s.Workspace.Filters {
		updaters = append(updaters, newUpdater(f))
	}
	return updaters
}

func (s *local) Finish(*obsspace.Screened, []diagnostics.Fit) Report { return Report{} }

// byDomain is part of each Updater that does all its work in Update.
type byDomain struct{}

func (byDomain) Begin(int, kernel.Matrix) {}
func (byDomain) End(kernel.Matrix)        {}

type localUpdater struct {
	byDomain
	filter    *filter.Filter
	halo      *obsspace.Halo
	set       *obs.Set
	config    filter.Config
	colouring obsspace.Colouring
	rows      []int32

	// For the reports that are still coloured:
	whitened   *filter.Table
	factorer   whitening.Factorer
	ones       []float64
	report     []int
	reportRows [][]float64
}

func (s *local) newLocalUpdater(f *filter.Filter, halo *obsspace.Halo) *localUpdater {
	return &localUpdater{filter: f, halo: halo, set: s.Set, config: s.Filter, colouring: s.needs.Colouring}
}

func (u *localUpdater) Update(d *localize.Domain, _ *augment.State) error {
	local, err := u.localObs(d.Obs)
	if err != nil {
		return err
	}
	return u.filter.Update(d.Values, local)
}

// Signal implements Measurer.
func (u *localUpdater) Signal(s localize.Selection) float64 {
	local, err := u.localObs(s)
	if err != nil {
		return math.NaN()
	}
	return u.filter.Signal(local)
}

// localObs returns a selection as the filter takes it.
func (u *localUpdater) localObs(s localize.Selection) (filter.LocalObs, error) {
	local := u.halo.Local(s, &u.rows)
	if u.hasColoured(s) {
		return u.whiten(s, local)
	}
	return local, nil
}

func (u *localUpdater) observation(id int32) int { return int(u.halo.Order.Observations[id]) }

func (u *localUpdater) hasColoured(s localize.Selection) bool {
	return u.colouring != obsspace.NoneColoured && len(u.set.Reports) > 0 &&
		slices.ContainsFunc(s.IDs, func(id int32) bool { return u.colouring.Keeps(u.set.ReportOf(u.observation(id))) })
}

// whiten copies some observations to a table of their own, times their weights, and whitens the coloured reports there.
func (u *localUpdater) whiten(s localize.Selection, local filter.LocalObs) (filter.LocalObs, error) {
	if u.whitened == nil {
		u.whitened = filter.NewTable(u.config)
	}
	u.whitened.Resize(len(s.IDs))
	u.ones = u.ones[:0]
	for k, row := range local.Index {
		floats.ScaleTo(u.whitened.Rows(k, k+1), s.Weights[k], local.Table.Rows(int(row), int(row)+1))
		local.Index[k] = int32(k)
		u.ones = append(u.ones, 1)
	}
	for k := 0; k < len(s.IDs); {
		report := u.set.ReportOf(u.observation(s.IDs[k]))
		u.report, u.reportRows = u.report[:0], u.reportRows[:0]
		for ; k < len(s.IDs); k++ {
			i := u.observation(s.IDs[k])
			if i < report.First || i >= report.First+report.Count {
				break
			}
			u.report = append(u.report, i)
			u.reportRows = append(u.reportRows, u.whitened.Row(k))
		}
		if !u.colouring.Keeps(report) {
			continue
		}
		root, err := u.factorer.Factor(u.set, report, u.report)
		if err != nil {
			return local, err
		}
		root.Whiten(u.reportRows)
	}
	return filter.LocalObs{Table: u.whitened, Index: local.Index, Weight: u.ones}, nil
}
