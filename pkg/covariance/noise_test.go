package covariance

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

func TestNoiseHasItsCovariance(t *testing.T) {
	const draws, length = 1500, 1200e3
	mesh, _ := grid.NewLonLat(floats.Span(make([]float64, 60), 0, 354), floats.Span(make([]float64, 31), -90, 90))
	levels := &grid.Levels{Values: []float64{1, 2}}
	g, _ := grid.New(grid.Field{Name: "none", Mesh: mesh}, grid.Field{Name: "t", Mesh: mesh, Levels: levels})
	for shape, at := range map[Shape]func(r float64) float64{
		Gaussian:    func(r float64) float64 { return math.Exp(-r * r / 2) },
		Exponential: func(r float64) float64 { return math.Exp(-r) },
	} {
		noise, err := (&Separable{Correlation: shape.Of(length), Vertical: map[string][]float64{"t": {4, -1, -1, 1}}}).Noise(g, 2)
		if err != nil {
			t.Fatal(err)
		}
		// Along the equator, at steps of 6°: the first level with itself, and with the second.
		var same, across [6]float64
		variance, random, n := 0.0, rand.New(rand.NewPCG(1, 1)), mesh.Len()
		for range draws {
			state := make([]float64, g.Len())
			if noise(state, random); floats.Norm(state[:n], 1) != 0 {
				t.Fatal("a field without a covariance got noise")
			}
			variance += floats.Dot(state[2*n:], state[2*n:]) / float64(n*draws)
			upper, lower := state[n+15*60:], state[2*n+15*60:]
			for k := range same {
				for i := range 60 {
					same[k] += upper[i] * upper[(i+k)%60] / (60 * draws)
					across[k] += upper[i] * lower[(i+k)%60] / (60 * draws)
				}
			}
		}
		for k := range same {
			want := at(2 * grid.EarthRadius * math.Sin(float64(k)*math.Pi/60) / length)
			if math.Abs(same[k]/4-want) > 0.04 || math.Abs(across[k]+want) > 0.08 || math.Abs(variance-1) > 0.04 {
				t.Errorf("%s, %d steps apart: %.3f and %.3f, want ±%.3f; the variance is %.3f",
					shape, k, same[k]/4, across[k], want, variance)
			}
		}
	}
}

func TestAnImpossibleVerticalCovarianceIsRefused(t *testing.T) {
	for _, matrix := range [][]float64{{1, 2, 2, 1}, {1, 0.5, 0, 1}, {1, 0, 0}} {
		if _, err := Root(2, matrix); err == nil {
			t.Errorf("%v was accepted", matrix)
		}
	}
}
