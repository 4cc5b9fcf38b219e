package couple

import (
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// FuzzFit checks that blocks fit a variable only if they have each of its values once.
func FuzzFit(f *testing.F) {
	f.Add("8 2 0 3 0 1 t\n4 2 0 3 1 3 t\n")
	f.Add("8 3 0 1 0 2 0 4 t\n8 2 1 2 0 4 t\n")
	f.Add("8 2 0 3 0 2 t\n8 2 0 2 2 2 t\n")
	f.Add("8 2 0 -1 0 4 t\n")
	v := &netcdf.Var{Name: "t", Dims: []netcdf.Dim{{Name: "time", Len: 1}, {Name: "y", Len: 3}, {Name: "x", Len: 4}}}
	f.Fuzz(func(t *testing.T, text string) {
		blocks, err := parseBlocks(text)
		if err != nil || (Instance{blocks}).Fit(v, 0) != nil {
			return
		}
		var counts [3][4]int
		for _, b := range blocks {
			if b.Name != v.Name || b.Len() == 0 {
				continue
			}
			for y := range b.Count[1] {
				for x := range b.Count[2] {
					counts[b.Start[1]+y][b.Start[2]+x]++
				}
			}
		}
		once := [4]int{1, 1, 1, 1}
		if counts != [3][4]int{once, once, once} {
			t.Errorf("%q covers the values %v times", strings.TrimSpace(text), counts)
		}
	})
}
