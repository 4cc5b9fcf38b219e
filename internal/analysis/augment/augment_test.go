package augment

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/fixture"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

func TestTheAugmentedRowsComeInTheirOrderAndGoBack(t *testing.T) {
	config := filter.Config{Method: filter.LETKF, Members: 2}
	table := filter.NewTable(config)
	table.Resize(2)
	copy(table.Members(1), []float64{-2, 2})
	halo := obsspace.NewHalo(table, localize.NewOrder([]int32{0, 1}, 2), []int32{0, 1}, []int32{0, 1})
	nearest := FindNearest(halo, []int32{1, 0}, 0, 1) // observation 0 is nearest to a column of another tile

	lagged := make([]transpose.Tile[float32], 1)
	lagged[0].Reset(fixture.Line(2), 2, 0, 1)
	values, stride := lagged[0].Column(0)
	kernel.Store(values, stride, fixture.Matrix([]float64{11, 12, 13}, []float64{14, 15, 16}))
	parameters := &Parameters{list: []Parameter{{Name: "p"}}, priors: [][]float64{{21}, {22}}}

	state, x := NewState(config, 1, parameters, nearest), fixture.Matrix([]float64{1, 2, 3}, []float64{4, 5, 6})
	augmented := Append(state, 0, x, lagged)
	if got := augmented.Row(1); !slices.Equal(got, []float64{4, 5, 6, 14, 15, 16, 22, 2}) {
		t.Fatalf("member 2 is %v", got)
	}

	floats.AddConst(2, augmented.Row(0)) // so the anomalies of H(x) are halved, and its mean moves by 1
	state.Extract(x)
	if !slices.Equal(x.Row(0), []float64{3, 4, 5}) || !slices.Equal(nearest.Locals, []Local{{Increment: 1, Variance: 2}}) {
		t.Errorf("member 1 is %v, and the observations have %+v", x.Row(0), nearest.Locals)
	}
	state.ExtractLagged(x, 0)
	if !slices.Equal(x.Row(0), []float64{13, 14, 15}) {
		t.Errorf("the lagged member 1 is %v", x.Row(0))
	}
}

func TestAParameterMovesByTheMeanOfItsIncrementsOnAllRanks(t *testing.T) {
	list := []Parameter{{Name: "p"}, {Name: "narrow", MinSpread: 10}}
	priors := [][]float64{{1, -1}, {2, 0}, {3, 1}}
	fixture.OnRanks(t, 2, func(team collective.Team) error {
		members := decomp.Even(3, 2)
		first, end := members.Range(team.Rank())
		p, err := GatherParameters(team, list, members, priors[first:end])
		if err != nil {
			return err
		}
		// Rank 0 has one column that adds 6 to p, and rank 1 has two that add nothing.
		increments := p.NewIncrements()
		for _, increment := range [][]float64{{6}, {0, 0}}[team.Rank()] {
			var column filter.Column
			column.Resize(3, 1)
			for m, prior := range priors {
				column.Member(m)[0] = prior[0] + increment
			}
			increments.add(0, p, column, 0)
		}
		got, err := p.Analysed(team, increments, func(kernel.Matrix) {}, true)
		if want := []float64{3, -10, 4, 0, 5, 10}; !floats.EqualApprox(slices.Concat(got...), want, 1e-13) {
			t.Errorf("rank %d: got %v, want %v", team.Rank(), got, want)
		}
		return err
	})
}
