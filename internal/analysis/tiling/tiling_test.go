package tiling

import (
	"errors"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/fixture"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

func TestATileAmongManyObservationsHasFewerColumns(t *testing.T) {
	g, cost := fixture.Line(100), func(_, observations int) float64 { return 1 + float64(observations) }
	firstTenAreCrowded := func(runs decomp.Partition) (counts []int32) {
		for _, first := range runs[:runs.Parts()] {
			counts = append(counts, int32(1000*(1-min(first/10, 1))))
		}
		return counts
	}
	runs := Sampling(g, 3)
	want, err := Cut(g, Costs(g, cost, runs, firstTenAreCrowded(runs)), 3, Budget{})
	if err != nil || len(want) != 1 || want[0][2] > 10 || want[0][3] != 100 {
		t.Fatalf("two of three tiles should lie in the first ten columns: %v, %v", want, err)
	}
	fixture.OnRanks(t, 3, func(team collective.Team) error {
		got, err := Plan(team, g, Costs(g, cost, runs, firstTenAreCrowded(runs)), Budget{})
		if !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("rank %d has the tiles %v, want %v", team.Rank(), got, want)
		}
		return err
	})
}

func TestPassesAreAsFewAsTheBudgetAllows(t *testing.T) {
	g, costs := fixture.Line(120), slices.Repeat([]float64{1}, 120)
	budget := Budget{Fixed: 1000, PerRow: 10, Limit: 1000 + 10*3*20} // for tiles of 20 columns
	got, err := Cut(g, costs, 2, budget)
	want := []decomp.Partition{{0, 20, 40}, {40, 60, 80}, {80, 100, 120}}
	if err != nil || !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}

	budget.Limit = 1000
	_, err = Cut(g, costs, 2, budget)
	if lack, isLack := errors.AsType[*MemoryError](err); !isLack || lack.Needed != 1000+10*3 {
		t.Errorf("got %v, want the memory for one column", err)
	}
}
