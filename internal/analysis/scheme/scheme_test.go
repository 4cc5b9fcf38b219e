package scheme

import (
	"math"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/fixture"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// newProblem has observations of h at some x. Each is 4 with an error of 1, and B has a variance of 1 everywhere.
func newProblem(method filter.Method, cutoff float64, xs ...float64) Problem {
	p := Problem{Grid: fixture.Line(10), Set: new(obs.Set), Statuses: make([]obs.Status, len(xs))}
	p.Filter = filter.Config{Method: method, Members: 3}
	p.Covariance = &covariance.Separable{Correlation: covariance.Gaussian.Of(1e9), Vertical: map[string][]float64{"h": {1}}}
	for _, x := range xs {
		p.Set.Items = append(p.Set.Items, obs.Observation{Point: grid.Point{Lon: x}, Variable: "h", Value: 4, Error: 1})
	}
	localization := grid.Localization{Cutoff: cutoff, Taper: grid.NoTaper, Distance: grid.Arc}
	config := localize.Config{Localization: localization, Classes: []localize.Class{{}}}
	p.Localizer = must(localize.New(config, p.Grid, nil, p.Set, must(config.Census(p.Set, p.Statuses))))
	p.Columns = p.Localizer.NearestColumns(p.Statuses)
	p.Workspace = must(NewWorkspace(p.Filter, 1))
	return p
}

// analysedMean takes a scheme through its steps, for a column at x = 0. Every value and H(x) has the members 1, 2 and 3.
func analysedMean(team collective.Team, p Problem) float64 {
	s, all := New[float64](p, nil), localize.Sequence(len(p.Set.Items))
	owned := obsspace.NewOwned(p.Filter)
	owned.Reset(obsspace.Whole(p.Set, obsspace.Owners(p.Set, team.Size(), s.Needs().Block)), team.Rank(), all)
	for i, end := owned.Range(); i < end; i++ {
		copy(owned.Members(i), []float64{1, 2, 3})
	}
	how := obsspace.Screening{Background: must(s.Background(team, owned)), Inflation: 1}
	screened := must(obsspace.Screen(team, how, p.Statuses, owned))
	order := must(s.Prepare(team, screened, nil))
	halo := must(screened.Halo(team, all, order))
	updater := must(s.Updaters(halo, 0, p.Grid.Columns()))[0]

	finder := p.Localizer.NewGlobalFinder(p.Localizer.Global(order))
	if s.Needs().Search {
		finder = p.Localizer.NewFinder(p.Grid, halo.Index(p.Localizer), order, s.Needs().InOrder)
	}
	c, state := p.Grid.ColumnOf(0, 0), augment.NewState(p.Filter, 0, new(augment.Parameters), new(augment.Nearest))
	x := augment.Append[float64](state, c, fixture.Matrix([]float64{1, 1, 1}, []float64{2, 2, 2}, []float64{3, 3, 3}), nil)
	finder.Patch(c, c+1)
	for d := range localize.NewSplitter(finder).Domains(c, x, state.Layout()) {
		must(0, updater.Update(d, state))
	}
	return (x.Row(0)[2] + x.Row(1)[2] + x.Row(2)[2]) / 3
}

// With a prior of 2 ± 1, n observations of 4 ± 1 give the mean 2 + 2n / (n + 1).
// The variational scheme needs the members too, and is tested in package assim.
func TestEachSchemeBringsTheObservationsInReach(t *testing.T) {
	for _, test := range []struct {
		method          filter.Method
		cutoff, inReach float64
	}{
		{filter.LETKF, 2.5, 2}, {filter.LETKF, math.Inf(1), 3}, {filter.ETKF, math.Inf(1), 3},
		{filter.EnSRF, 2.5, 2}, {filter.EnSRF, math.Inf(1), 3}, {filter.OI, 2.5, 2},
	} {
		fixture.OnRanks(t, 2, func(team collective.Team) error {
			got := analysedMean(team, newProblem(test.method, test.cutoff, 1, 9, 2))
			if want := 2 + 2*test.inReach/(test.inReach+1); !(math.Abs(got-want) < 1e-12) {
				t.Errorf("%+v on rank %d: got %v, want %v", test, team.Rank(), got, want)
			}
			return nil
		})
	}
}

func TestABatchTakesTheFirstObservationsWithinHalfTheCutoff(t *testing.T) {
	p := newProblem(filter.Batch, 5, 0, 9, 1, 2, 8, 0.5, 4)
	p.BatchSize = 3
	queue := obsspace.Queue{Observations: localize.Sequence(7), Places: localize.Sequence(7)}
	order, batches, err := formBatches(collective.Alone{}, &p, obsspace.Whole(p.Set, nil), queue, nil)
	if err != nil || !slices.Equal(order, []int32{0, 2, 3, 1, 4, 5, 6}) || !slices.Equal(batches, []int{0, 3, 5, 6, 7}) {
		t.Errorf("the order is %v, cut at %v: %v", order, batches, err)
	}
}
