package launch

import (
	"fmt"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

func TestTasksAreDealtInTurnAndTheRestOverTheNodes(t *testing.T) {
	places := []Place{PlaceOn("b"), PlaceOn("b"), PlaceOn("a"), PlaceOn("a")}
	want := [][]int{{0, 4, 8}, {1, 5}, {2, 6, 9}, {3, 7}}
	err := comm.Run(len(places), func(c comm.Comm) error {
		r := &Process{Comm: c, Places: places}
		if nodes, own := r.Nodes(), r.Deal(10); !slices.Equal(nodes, []int{0, 0, 1, 1}) || !slices.Equal(own, want[c.Rank()]) {
			return fmt.Errorf("rank %d has the tasks %v, and the nodes are %v", c.Rank(), own, nodes)
		}
		return nil
	})
	if err != nil {
		t.Error(err)
	}
}

func TestSomeRanksExchangeAmongThemselves(t *testing.T) {
	err := comm.Run(7, func(c comm.Comm) error {
		if c.Rank() < 2 || c.Rank() >= 6 {
			return nil
		}
		r := &Process{Comm: c, Places: make([]Place, c.Size())}
		got, err := collective.Collect(r.among(2, 6), c.Rank())
		if err != nil || !slices.Equal(got, []int{2, 3, 4, 5}) {
			return fmt.Errorf("got %v: %w", got, err)
		}
		return nil
	})
	if err != nil {
		t.Error(err)
	}
}
