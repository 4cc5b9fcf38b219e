package decomp

import (
	"slices"
	"testing"
)

func TestSpreadTakesTheNodesInTurn(t *testing.T) {
	for _, c := range []struct {
		name        string
		items       int
		nodes, want []int
	}{
		{"blocks", 4, []int{0, 0, 0, 1, 1, 1, 2, 2, 2}, []int{1, 1, 0, 1, 0, 0, 1, 0, 0}},
		{"cyclic", 4, []int{0, 1, 2, 0, 1, 2, 0, 1, 2}, []int{1, 1, 1, 1, 0, 0, 0, 0, 0}},
		{"unequal", 6, []int{0, 0, 0, 0, 0, 1, 2, 2}, []int{1, 1, 1, 0, 0, 1, 1, 1}},
		{"more items than ranks", 10, []int{7, 7, -3, -3}, []int{3, 2, 3, 2}},
		{"none", 0, []int{0, 1}, []int{0, 0}},
	} {
		p := Spread(c.items, c.nodes)
		var sizes []int
		for r := range p.Parts() {
			sizes = append(sizes, p.Size(r))
		}
		if p[0] != 0 || !slices.Equal(sizes, c.want) {
			t.Errorf("%s: got the sizes %v, want %v", c.name, sizes, c.want)
		}
	}
}

func TestSpreadOnOneNodeIsEven(t *testing.T) {
	for ranks := 1; ranks < 12; ranks++ {
		for items := range 30 {
			if got := Spread(items, make([]int, ranks)); !slices.Equal(got, Even(items, ranks)) {
				t.Errorf("%d items on %d ranks: got %v", items, ranks, got)
			}
		}
	}
}
