package correlate

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/qg3"
)

const length, members = 1500e3, 64

// gaussianSample has the correlation exp(−r²/2L²).
func gaussianSample(t *testing.T) Sample {
	t.Helper()
	g, _ := grid.New(grid.Field{Name: "x", Mesh: qg3.New().Grid().Fields()[0].Mesh})
	noise, err := (&covariance.Separable{
		Correlation: covariance.Gaussian.Of(length),
		Vertical:    map[string][]float64{"x": {4}},
	}).Noise(g, 1)
	if err != nil {
		t.Fatal(err)
	}
	states, random := &assim.States{}, rand.New(rand.NewPCG(1, 2))
	for m := range members {
		states.Values = append(states.Values, make([]float64, g.Len()))
		noise(states.Values[m], random)
	}
	return Sample{Grid: g, Source: states, End: members}
}

func TestTheCutoffIsWhereTheTrueCorrelationMeetsTheNoise(t *testing.T) {
	s := gaussianSample(t)
	level, _ := s.Level(0, 0)
	profile := level.Profile(s.mesh(Spot{}), 0, members)
	for k, d := range profile.Distance {
		if want := covariance.Gaussian.Of(length)(d); math.Abs(profile.Mean[k]-want) > 0.05 {
			t.Errorf("at %.0f km: %.3f, want %.3f", d/1e3, profile.Mean[k], want)
		}
	}
	if want := length * math.Sqrt(math.Log(members)); !(math.Abs(profile.Cutoff()/want-1) < 0.1) {
		t.Errorf("a cutoff of %.0f, want %.0f", profile.Cutoff(), want)
	}
}

func TestOneObservationMovesTheMeanByHalfItsRegression(t *testing.T) {
	s, at := gaussianSample(t), Spot{Point: 700}
	config := assim.Config{Filter: filter.Config{Method: filter.ETKF}}
	increment, _, err := s.Increment(t.Context(), config, at)
	if err != nil {
		t.Fatal(err)
	}
	level, _ := s.Level(0, 0)
	spread := level.Spread()
	for i, c := range level.With(level.At(at.Point)) {
		if want := c * spread[i] / 2; !(math.Abs(increment[i]-want) < 1e-10) {
			t.Fatalf("point %d: %g, want %g", i, increment[i], want)
		}
	}
}
