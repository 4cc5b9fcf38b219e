package rankhistogram

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// posterior returns some members after an observation.
func posterior(members []float64, b Bounds, observed, sigma float64) []float64 {
	scaled, updated := floats.ScaleTo(make([]float64, len(members)), 1/sigma, members), make([]float64, len(members))
	var d Distribution
	d.Fit(NewScale(len(members)), scaled, Bounds{b.Min / sigma, b.Max / sigma})
	d.Assimilate(updated, scaled, observed/sigma)
	for m, increment := range updated {
		updated[m] = sigma * d.Value(d.Probit(scaled[m])+increment)
	}
	return updated
}

func TestWorkedExamplesAndTheirMirrorImages(t *testing.T) {
	positive := Bounds{0, math.Inf(1)}
	for _, c := range []struct {
		members, want   []float64
		bounds          Bounds
		observed, sigma float64
	}{
		{[]float64{-1, 0, 0.5, 2, 3}, []float64{0.178478, 0.691464, 1.486131, 2.230912, 2.884397}, Unbounded(), 1.5, 1},
		{[]float64{3, 0, 0.5, 2, -1}, []float64{4.220398, 3, 3.292112, 3.663616, 2.5}, Unbounded(), 100, 1},
		{[]float64{0.2, 0.4, 0.5, 2, 3}, []float64{0.097146, 0.186805, 0.292031, 0.400494, 0.472727}, positive, 0.1, 0.5},
		{[]float64{0, 0, 0.5, 2, 3}, []float64{0, 0, 0.423817, 1.396904, 2.473302}, positive, 1.5, 1},
	} {
		got := posterior(c.members, c.bounds, c.observed, c.sigma)
		floats.Scale(-1, c.members)
		mirrored := posterior(c.members, Bounds{-c.bounds.Max, -c.bounds.Min}, -c.observed, c.sigma)
		floats.Scale(-1, mirrored)
		if !floats.EqualApprox(got, c.want, 1e-6) || !floats.EqualApprox(mirrored, c.want, 1e-6) {
			t.Errorf("got %v, and mirrored %v; want %v", got, mirrored, c.want)
		}
	}
}

func TestAnUpdateKeepsOrderAndBounds(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		members := []float64{0.5, 0.25}
		for range random.IntN(12) {
			members = append(members, min(max(math.Round(20*random.NormFloat64())/16, 0), 1))
		}
		slices.Sort(members)
		got := posterior(members, Bounds{0, 1}, 3*random.NormFloat64(), math.Ldexp(1, 2-random.IntN(8)))
		if !slices.IsSorted(got) || !(got[0] >= 0 && got[len(got)-1] <= 1) {
			t.Fatalf("%v become %v", members, got)
		}
		if got := posterior(members, Unbounded(), 0, 1<<30); !floats.EqualApprox(got, members, 1e-12) {
			t.Fatalf("a flat likelihood turns %v into %v", members, got)
		}
	}
}

func TestNormalMembersTendToTheEAKF(t *testing.T) {
	for n, want := range map[int]float64{20: 0.086, 80: 0.030, 320: 0.009} {
		members := make([]float64, n)
		for i := range members {
			members[i] = probit(float64(i+1) / float64(n+1))
		}
		variance := stat.Variance(members, nil)
		eakf := floats.ScaleTo(make([]float64, n), 1/math.Sqrt(1+variance), members)
		floats.AddConst(variance/(1+variance), eakf)
		got := floats.Distance(posterior(members, Unbounded(), 1, 1), eakf, 2) / math.Sqrt(float64(n))
		if math.Abs(got-want) > 6e-4 {
			t.Errorf("%d members differ from the EAKF's by %v, want %v", n, got, want)
		}
	}
}

func TestMembersWithoutSpreadHaveNoDistribution(t *testing.T) {
	for _, members := range [][]float64{{1, 1, 1}, {-2, -1, 0}, {1, math.NaN(), 2}, {1, math.Inf(1), 2}} {
		if new(Distribution).Fit(NewScale(3), members, Bounds{0, math.Inf(1)}) {
			t.Errorf("%v have one", members)
		}
	}
}
