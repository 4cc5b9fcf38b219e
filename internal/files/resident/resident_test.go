package resident

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

func variable(name string, kind netcdf.Type, dim int, isAnalysed bool, lengths ...int) Variable {
	v := &netcdf.Var{Name: name, Type: kind}
	for _, length := range lengths {
		v.Dims = append(v.Dims, netcdf.Dim{Len: length})
	}
	return Variable{Var: v, Dim: dim, IsAnalysed: isAnalysed}
}

func TestNoRankKeepsAWholeStateOrMuchMoreThanTheOthers(t *testing.T) {
	variables := []Variable{
		variable("t", netcdf.Float, 1, true, 1, 200, 6, 5),
		variable("u", netcdf.Double, 2, true, 1, 25, 200),
		variable("ssh", netcdf.Float, -1, true, 6, 5),
		variable("old", netcdf.Float, 0, false, 200, 6, 5),
		variable("rate", netcdf.Double, -1, false),
	}
	const stateBytes = 4*200*30 + 8*25*200 + 4*30 + 4*200*30 + 8
	for _, ranks := range []int{2, 3, 7, 16, 50} {
		for _, states := range []int{1, 2, 5, 16, 81} {
			l := NewLayout(variables, states, ranks)
			var all int64
			for _, bytes := range l.Bytes() {
				all += bytes
			}
			if all != int64(states*stateBytes) {
				t.Errorf("%d ranks keep %d bytes of %d states", ranks, all, states)
			}
			if excess := float64(slices.Max(l.Bytes())) * float64(ranks) / float64(all); excess > 1.3 {
				t.Errorf("of %d ranks with %d states, one keeps %.2f times the mean", ranks, states, excess)
			}
			if l.ShareBytes() > stateBytes*51/100 {
				t.Errorf("of %d ranks with %d states, one keeps %d bytes of a state", ranks, states, l.ShareBytes())
			}
		}
	}
}

// A peer calls the other stores of its process directly.
type peer struct {
	rank    int
	answers []func(question []byte) []byte
}

func (p peer) Rank() int { return p.rank }

func (p peer) Serve(answer func(question []byte) []byte) { p.answers[p.rank] = answer }

func (p peer) Call(rank int, question, answer []byte) error {
	copy(answer, p.answers[rank](question))
	return nil
}

func TestAnyRankReadsWhatAnyOtherHasWritten(t *testing.T) {
	const ranks = 3
	for dim := range 3 {
		v := variable("t", netcdf.Float, dim, true, 4, 5, 6)
		answers := make([]func([]byte) []byte, ranks)
		var stores []*Store
		for rank := range ranks {
			s := NewStore(NewLayout([]Variable{v}, 2, ranks), peer{rank: rank, answers: answers})
			s.add("zeros", 1, "", func(p *Part) netcdf.Array { return netcdf.NewArray(p.Region, 4) })
			s.Copy("copy", "zeros")
			stores = append(stores, s)
		}
		random := rand.New(rand.NewPCG(1, 2))
		var want [4][5][6]float64
		for step := range 200 {
			r := v.Whole()
			for d := range r.Start {
				r.Start[d] = random.IntN(v.Dims[d].Len)
				r.Count[d] = 1 + random.IntN(v.Dims[d].Len-r.Start[d])
			}
			state, values := stores[random.IntN(ranks)].State("copy"), make([]float64, r.Len())
			if err := state.Read("t", netcdf.ArrayOf(r, values)); err != nil {
				t.Fatal(err)
			}
			for i := range values {
				at := r.Place(i)
				expected := &want[at[0]][at[1]][at[2]]
				if values[i] != *expected {
					t.Fatalf("cut along %d, step %d: the value at %v is %g, not %g", dim, step, at, values[i], *expected)
				}
				values[i] = random.Float64()
				*expected = float64(float32(values[i]))
			}
			if err := state.Write("t", netcdf.ArrayOf(r, values)); err != nil {
				t.Fatal(err)
			}
		}
		original := make([]float32, v.Len())
		err := stores[0].State("zeros").Read("t", netcdf.ArrayOf(v.Whole(), original))
		if err != nil || slices.Max(original) != 0 {
			t.Errorf("cut along %d: writing a copy has changed the original (%v)", dim, err)
		}
	}
}
