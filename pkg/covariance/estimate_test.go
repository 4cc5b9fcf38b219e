package covariance

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func TestAFitFindsTheCovarianceOfASampleAroundAMask(t *testing.T) {
	axis := floats.Span(make([]float64, 40), 0, 39)
	mesh, _ := grid.NewCartesian(axis, axis, [2]float64{})
	g, _ := grid.New(grid.Field{Name: "t", Mesh: mesh, Levels: &grid.Levels{Values: []float64{0, 1}}})
	want, random := []float64{4, 1.2, 1.2, 1}, rand.New(rand.NewPCG(1, 2))
	noise, _ := (&Separable{Correlation: SOAR.Of(1.5), Vertical: map[string][]float64{"t": want}}).Noise(g, 1)
	got, err := SOAR.Fit(g, func(visit func([]float64)) error {
		for range 200 {
			state := make([]float64, g.Len())
			noise(state, random)
			floats.AddConst(300, state)
			for i := range 100 {
				state[i], state[mesh.Len()+i] = math.NaN(), math.NaN()
			}
			visit(state)
		}
		return nil
	})
	if err != nil || math.Abs(got.Length/1.5-1) > 0.05 || !floats.EqualApprox(got.Vertical["t"], want, 0.05) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestErrorsAreCorrelatedWithinAClassAndALevel(t *testing.T) {
	set := &obs.Set{Items: []obs.Observation{{Class: 1}, {Class: 1, Point: grid.Point{Lon: 2}}, {Class: 1, Level: 5}, {}}}
	draw, random := Errors(grid.Space{Plane: true}, set, []Correlation{nil, Gaussian.Of(2)}, 1), rand.New(rand.NewPCG(1, 2))
	var errors [4][]float64
	for range 5000 {
		for i, e := range draw(random) {
			errors[i] = append(errors[i], e)
		}
	}
	got := []float64{
		stat.Variance(errors[1], nil), stat.Correlation(errors[0], errors[1], nil), stat.Correlation(errors[0], errors[2], nil),
	}
	if !floats.EqualApprox(got, []float64{1, math.Exp(-0.5), 0}, 0.05) || !math.IsNaN(errors[3][0]) {
		t.Error(got)
	}
}
