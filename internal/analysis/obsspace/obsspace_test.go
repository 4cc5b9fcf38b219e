package obsspace

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/fixture"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// screen gives observation i the H(x) i − 1, i and i + 1 in three members, or NaN if its variable is "masked".
func screen(team collective.Team, set *obs.Set, checks obs.Checks) (*Screened, error) {
	owned := NewOwned(filter.Config{Method: filter.LETKF, Members: 3})
	owned.Reset(Whole(set, Owners(set, team.Size(), 1)), team.Rank(), localize.Sequence(len(set.Items)))
	for i, end := owned.Range(); i < end; i++ {
		floats.Span(owned.Members(i), float64(i-1), float64(i+1))
		if set.Items[i].Variable == "masked" {
			owned.Members(i)[1] = math.NaN()
		}
	}
	g, statuses := fixture.Line(10), Statuses(set)
	everywhere := grid.Localization{Cutoff: math.Inf(1), Taper: grid.NoTaper, Distance: grid.Arc}
	config := localize.Config{Localization: everywhere, Classes: []localize.Class{{}}}
	localizer, err := localize.New(config, g, nil, set, localize.Census{Total: len(set.Items), HasAny: []bool{true}})
	if err != nil {
		return nil, err
	}
	how := Screening{Checks: checks, Background: Ensemble{Localizer: localizer}, Space: g.Space(), Inflation: 1}
	return Screen(team, how, statuses, owned)
}

// withInnovations returns observations that have an error of 1.
func withInnovations(innovations ...float64) *obs.Set {
	set := new(obs.Set)
	for i, d := range innovations {
		set.Items = append(set.Items, obs.Observation{Point: grid.Point{Lon: float64(i)}, Value: float64(i) + d, Error: 1})
	}
	return set
}

func TestEveryRankLearnsWhyEachObservationIsLeftOut(t *testing.T) {
	// All H(x) are fully correlated, so an innovation of −3 is plausible alone, but not among neighbours with 2.
	set := withInnovations(2, 2, -3, 2, 20, 2, math.NaN(), 2, 50)
	set.Items[7].Variable = "masked"
	set.Items[8].Status = obs.Passive
	want := []obs.Status{
		obs.Used, obs.Used, obs.Unsupported, obs.Used, obs.Outlier, obs.Used, obs.Invalid, obs.Masked, obs.Passive,
	}
	for _, ranks := range []int{1, 4} {
		fixture.OnRanks(t, ranks, func(team collective.Team) error {
			s, err := screen(team, set, obs.Checks{Background: 4, Buddy: 3})
			if err == nil && !slices.Equal(s.Statuses, want) {
				t.Errorf("rank %d of %d: got %v, want %v", team.Rank(), ranks, s.Statuses, want)
			}
			return err
		})
	}
}

func TestAHaloHasWhitenedRowsFromEveryOwner(t *testing.T) {
	set := withInnovations(1, 2)
	set.Items[1].Error = 4
	// This covariance has the Cholesky factor [2 0; 1 3].
	set.AddReport([]obs.Observation{{Value: 2 + 4}, {Value: 3 + 8}}, []float64{4, 2, 2, 10})
	want := [][]float64{{-1, 0, 1, 1}, {-0.25, 0, 0.25, 0.5}, {-0.5, 0, 0.5, 2}, {-0.5 / 3, 0, 0.5 / 3, 2}}
	fixture.OnRanks(t, 3, func(team collective.Team) error {
		s, err := screen(team, set, obs.Checks{})
		if err != nil {
			return err
		}
		if err := s.Whiten(team, Perturbations{}, NoneColoured); err != nil {
			return err
		}
		halo, err := s.Halo(team, localize.Sequence(4), s.InputOrder())
		for id := int32(0); id < 4 && err == nil; id++ {
			if got := halo.Table.Row(halo.Row(id)); !floats.EqualApprox(got, want[id], 1e-14) {
				t.Errorf("rank %d, observation %d: got %v, want %v", team.Rank(), id, got, want[id])
			}
		}
		return err
	})
}

func TestNoReportIsCutBetweenOwners(t *testing.T) {
	set := withInnovations(make([]float64, 9)...)
	set.Reports = []obs.Report{{First: 2, Count: 3}}
	if got := Owners(set, 3, 1); !slices.Equal(got, []int{0, 2, 6, 9}) {
		t.Errorf("got %v", got)
	}
}

func TestACrowdedStationGivesTheBuddiesOfAFullComparison(t *testing.T) {
	random, set := rand.New(rand.NewPCG(1, 2)), new(obs.Set)
	for station := range 3 {
		for range 200 {
			o := obs.Observation{Point: grid.Point{Lon: float64(station)}, Variable: []string{"t", "u", "v"}[random.IntN(3)]}
			o.Level = []float64{math.NaN(), 0, math.Round(30 * random.Float64())}[min(random.IntN(4)+station, 2)]
			set.Items = append(set.Items, o)
		}
	}
	owned := NewOwned(filter.Config{Method: filter.LETKF, Members: 3})
	owned.Reset(Whole(set, Owners(set, 1, 1)), 0)
	indexed, err := newDistrict(collective.Alone{}, owned, make([]obs.Status, len(set.Items)), grid.Space{})
	if err != nil || len(indexed.suspects()) != len(set.Items) || indexed.stations[2].profiles == nil {
		t.Fatalf("the district is %+v: %v", indexed, err)
	}
	plain := *indexed
	plain.stations = nil
	for _, s := range indexed.stations {
		plain.stations = append(plain.stations, station{observations: s.observations})
	}
	for _, s := range indexed.suspects() {
		if got, want := indexed.buddiesOf(s), plain.buddiesOf(s); !slices.Equal(got, want) {
			t.Fatalf("observation %d has the buddies %v, want %v", s.observation, got, want)
		}
	}
}
