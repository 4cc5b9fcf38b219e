package ensemble

import (
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

func TestFindingsDependNeitherOnTheReadersNorOnTheirSlabs(t *testing.T) {
	member := func(hour, u string) string {
		return onLine(t, "z = 3;", "double time, t(z, x), u(z, x); t:valid_max = 10.; u:valid_max = 10.; time"+hours,
			"time = "+hour+"; t = 1, 2, 3, 11, 5, 6, 7, 12, 1, 2, 3, 13; u = "+u+", 3, 4, 5, 6, 11, 12, 1, 2, 3, 4;")
	}
	paths := []string{member("0", "1, 2"), member("0", "2, 1"), member("6", "1, 2")}
	e := must(Open(jobWith(t), paths))(t)
	findings := func(slabs ...grid.Slab) []Finding {
		r := NewReader[float64](e, nil)
		defer r.Close()
		r.Survey()
		for _, slab := range slabs {
			for m := range paths {
				must(0, r.Read(m, slab, make([]float64, slab.Len)))(t)
			}
		}
		return r.Findings()
	}
	whole, levels := e.Grid.Slabs(12), e.Grid.Slabs(4)
	want := findings(whole...)
	readers := [][]Finding{
		findings(levels[4], levels[3]),
		findings(levels[1], whole[0], levels[0]),
		findings(),
		findings(levels[5]),
	}
	for range 2 {
		got := make([]Finding, len(paths))
		for _, other := range readers {
			for m := range got {
				got[m].Merge(&other[m])
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
		slices.Reverse(readers)
	}
	if want[0].fingerprint == want[1].fingerprint {
		t.Error("the fingerprint ignores the places of the values")
	}
	d := must(e.Judge(want, true))(t)
	expectText(t, d.OutOfRange, "15 values, as of u in "+paths[0])
	expectText(t, d.Copies, paths[2]+" has the same state as "+paths[0])
	expectText(t, d.Times, paths[2]+" is of 2020-01-01T06:00:00Z")
}
