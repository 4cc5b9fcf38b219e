package assim

import (
	"context"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/qg3"
)

// pair runs the experiment of Houtekamer and Mitchell, and returns the scores of each cycle.
func pair(t *testing.T, seed uint64, size, cycles, ranks int) (scores [][]Scores, digest Digest) {
	t.Helper()
	m := qg3.New()
	err := comm.Run(ranks, func(c comm.Comm) error {
		a := must(NewAnalyzer[float64](c, m.Grid(), Config{
			Filter:       filter.Config{Method: filter.EnKF, Members: 2 * size, Groups: 2},
			Localization: grid.Localization{Cutoff: grid.EarthRadius * math.Pi / 9, Taper: grid.NoTaper, Distance: grid.Arc},
			Seed:         seed, Threads: runtime.GOMAXPROCS(0),
		}))
		cycle := Twin{Model: m, Seed: seed, Count: cycles, Interval: 12 * 3600}.Cycle()
		if c.Rank() == 0 {
			cycle.Analysed = func(s Step) error { scores, digest = append(scores, s.Scores), s.Digest; return nil }
		}
		_, err := cycle.Run(context.Background(), a)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return scores, digest
}

func TestCycleHasTheSameBitsOnAnyRanks(t *testing.T) {
	want, wantDigest := pair(t, 1, 3, 3, 1)
	for _, ranks := range []int{2, 7} {
		if got, digest := pair(t, 1, 3, 3, ranks); digest != wantDigest || !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("%d ranks differ from one", ranks)
		}
	}
	if _, digest := pair(t, 2, 3, 3, 1); digest == wantDigest {
		t.Error("the seed changes nothing")
	}
}

func TestTable1OfHoutekamerAndMitchell(t *testing.T) {
	testenv.Long(t)
	for size, want := range map[int]float64{16: 0.820e6, 32: 0.756e6, 64: 0.728e6, 128: 0.709e6} {
		got := 0.0
		for seed := uint64(1); seed <= 3; seed++ {
			scores, _ := pair(t, seed, size, 1, 1)
			got += (scores[0][1].Analysis.Spread + scores[0][2].Analysis.Spread) / 6
		}
		t.Logf("N = %d: %.3g against the paper's %.3g (%+.1f%%)", size, got, want, 100*(got/want-1))
		if math.Abs(got/want-1) > 0.07 {
			t.Fail()
		}
	}
}

func TestScienceThePairsSpreadMatchesItsError(t *testing.T) {
	testenv.Long(t)
	var rmse, spread [3]float64
	for seed := uint64(1); seed <= 3; seed++ {
		scores, _ := pair(t, seed, 32, 61, 1)
		for _, cycle := range scores[20:60] { // days 11 to 30
			for g, s := range cycle {
				rmse[g], spread[g] = rmse[g]+s.Analysis.RMSE/120, spread[g]+s.Analysis.Spread/120
			}
		}
	}
	for g := 1; g <= 2; g++ {
		t.Logf("group %d: error %.3g, spread %.3g", g, rmse[g], spread[g])
		if rmse[g] < 0.6e6 || rmse[g] > 0.9e6 || math.Abs(spread[g]/rmse[g]-1) > 0.15 {
			t.Fail()
		}
	}
}

func TestAForecastThatBlowsUpIsNamed(t *testing.T) {
	m, config := qg3.New(), configFor(filter.LETKF, 4, 1)
	config.Inflation.Factor = 1e4
	err := comm.Run(2, func(c comm.Comm) error {
		cycle := Twin{Model: m, Seed: 1, Count: 3, Interval: 12 * 3600}.Cycle()
		_, err := cycle.Run(context.Background(), must(NewAnalyzer[float64](c, m.Grid(), config)))
		return err
	})
	if err == nil || !strings.Contains(err.Error(), "member 1 for cycle 2: the state is not finite any more") {
		t.Errorf("got %v", err)
	}
}

func TestAnotherDrawChangesTheMembersButNotTheObservations(t *testing.T) {
	m := qg3.New()
	start := func(draw int) (guess, anomaly, observed []float64) {
		cycle := Twin{Model: m, Seed: 1, Draw: draw}.Cycle()
		guess, anomaly = must(cycle.Start(0)), must(cycle.Start(1))
		floats.Sub(anomaly, guess)
		floats.Sub(guess, cycle.Truth)
		set, _, err := cycle.Observations(1, 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, o := range set.Items {
			observed = append(observed, o.Value)
		}
		return guess, anomaly, observed
	}
	guess, anomaly, observed := start(0)
	otherGuess, otherAnomaly, otherObserved := start(1)
	if !slices.Equal(observed, otherObserved) {
		t.Error("the observations differ")
	}
	// With the same first guess, the members' errors would have a correlation of a half.
	for _, r := range []float64{stat.Correlation(guess, otherGuess, nil), stat.Correlation(anomaly, otherAnomaly, nil)} {
		if math.Abs(r) > 0.25 {
			t.Errorf("the two draws have a correlation of %.2f", r)
		}
	}
}
