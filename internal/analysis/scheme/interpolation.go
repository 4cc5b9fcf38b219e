package scheme

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/static"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// interpolation is optimal interpolation: it gives each domain the static covariances of its rows and observations.
type interpolation struct {
	*local
	b static.Covariance
}

func newInterpolation(p Problem) interpolation {
	s := interpolation{local: newLocal(p), b: static.New(p.Covariance, p.Grid)}
	s.needs.Colouring = obsspace.AllColoured
	return s
}

func (s interpolation) Background(collective.Team, *obsspace.Owned) (obsspace.Background, error) {
	return s, nil
}

// Spread implements obsspace.Background.
func (s interpolation) Spread(i int, _ float64) (float64, error) {
	o := &s.Set.Items[i]
	f, isLinear := s.b.Observed(o)
	if !isLinear && o.Status == obs.Used {
		return 0, fault.Input("%s needs an observation of a variable, and not a function of several or a given H(x)",
			s.Filter.Method)
	}
	return math.Sqrt(max(s.b.Between(f, f), 0)), nil
}

// Among implements obsspace.Background. Its receiver is a copy, as each thread needs.
func (s interpolation) Among(set *obs.Set, observations []int32, _ [][]float64) func(k, j int) float64 {
	of := make([]static.Functional, len(observations))
	for k, i := range observations {
		of[k], _ = s.b.Observed(&set.Items[i])
	}
	return func(k, j int) float64 { return s.b.Between(of[k], of[j]) }
}

func (s interpolation) Updaters(halo *obsspace.Halo, _, _ int) ([]Updater, error) {
	functionals := map[int32]static.Functional{}
	for _, i := range halo.Observations {
		functionals[i], _ = s.b.Observed(&s.Set.Items[i])
	}
	return s.eachThread(func(f *filter.Filter) Updater {
		u := &interpolator{filter: f, halo: halo, set: s.Set, grid: s.Grid, b: s.b, functionals: functionals}
		if s.Blend {
			u.blend = new(blend)
		}
		return u
	}), nil
}

// Finish leaves no increment to an observation of which B knows nothing, such as one whose H(x) is given.
func (s interpolation) Finish(screened *obsspace.Screened, fits []diagnostics.Fit) Report {
	first, _ := screened.Range()
	for k := range fits {
		if o := &s.Set.Items[first+k]; screened.Statuses[first+k] == obs.Passive && o.Variable == "" {
			if f, _ := s.b.Observed(o); len(f) == 0 {
				fits[k].Increment = math.NaN()
			}
		}
	}
	return Report{}
}

type interpolator struct {
	byDomain
	filter      *filter.Filter
	halo        *obsspace.Halo
	set         *obs.Set
	grid        *grid.Grid
	b           static.Covariance
	functionals map[int32]static.Functional // by observation
	blend       *blend                      // nil for none

	tableRows      []int32
	observed, rows []static.Functional // of the domain
	among          static.Among
	withRows       static.Rows
	static         filter.Static
}

func (u *interpolator) Update(d *localize.Domain, augmented *augment.State) error {
	if len(d.Obs.IDs) == 0 {
		return nil
	}
	u.describe(d, augmented)
	u.among.Select(&u.b, d.Obs.IDs, u.observed)
	u.withRows.Select(&u.b, u.rows)
	local := u.halo.Local(d.Obs, &u.tableRows)
	local.Static = &u.static
	if u.blend == nil {
		u.fillStatic(d, 1)
	} else {
		errorStd := func(k int) float64 { return u.set.Items[u.observation(d, k)].Error }
		u.fillStatic(d, u.blend.sample(d.Values, local, errorStd, u.among.Variance))
		u.blend.addTo(&u.static)
	}
	if err := u.filter.Update(d.Values, local); err != nil {
		return err
	}
	u.readGains(d, augmented)
	return nil
}

func (u *interpolator) observation(d *localize.Domain, k int) int {
	return int(u.halo.Order.Observations[d.Obs.IDs[k]])
}

// describe finds the functional of each of a domain's observations and rows.
func (u *interpolator) describe(d *localize.Domain, augmented *augment.State) {
	u.observed = u.observed[:0]
	for _, id := range d.Obs.IDs {
		u.observed = append(u.observed, u.functionals[u.halo.Order.Observations[id]])
	}
	u.rows = slices.Grow(u.rows[:0], len(d.Rows))[:len(d.Rows)]
	for k, row := range d.Rows {
		if i, local := augmented.ObservationAt(row); local != nil {
			u.rows[k] = append(u.rows[k][:0], u.functionals[i]...)
			continue
		}
		field, place := u.grid.Locate(d.Column, row)
		u.rows[k] = u.b.Append(u.rows[k][:0], obs.Term{
			Point: u.grid.Position(d.Column), Field: u.grid.FieldNamed(field.Name), Level: place / field.Mesh.Len(), Weight: 1,
		})
	}
}

// fillStatic sets the covariances of a domain, with a share of B in them.
func (u *interpolator) fillStatic(d *localize.Domain, share float64) {
	p, r := len(d.Obs.IDs), len(u.rows)
	weights := d.Obs.Weights
	total := slices.Grow(u.static.Total[:0], p*p)[:p*p]
	gain := slices.Grow(u.static.Gain[:0], p*r)[:p*r]
	for k, weight := range weights {
		u.among.Upper(total[k*p+k:], k, weights, share)
		i := u.observation(d, k)
		report := u.set.ReportOf(i)
		for j := k; j < min(p, k+report.Count); j++ {
			total[k*p+j] += u.set.Covariance(report, i, u.observation(d, j))
		}
		row := gain[k*r:][:r]
		u.withRows.Covariances(row, u.observed[k])
		floats.Scale(weight*share, row)
	}
	u.static = filter.Static{Total: total, Gain: gain}
}

// readGains gives each observation that augments the domain the variance that its own gain implies.
func (u *interpolator) readGains(d *localize.Domain, augmented *augment.State) {
	for r, row := range d.Rows {
		i, local := augmented.ObservationAt(row)
		if local == nil {
			continue
		}
		if k := d.Obs.Find(u.halo.Order.IDs[i]); k >= 0 && d.Obs.Weights[k] > 0 {
			local.Variance = u.static.Gain[k*len(d.Rows)+r] / d.Obs.Weights[k]
		}
	}
}
