package lorenz

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/model/modeltest"
)

func TestTheContract(t *testing.T) {
	for _, m := range []*Model{New63(), New96(4), New96(1000)} {
		modeltest.CheckTwin(t, m, 5)
	}
}

func TestKnownSolutions(t *testing.T) {
	// A uniform ring relaxes to the forcing as exp(−t), and the eyes of the butterfly stand still.
	ring, eye := make([]float64, 7), []float64{math.Sqrt(72), math.Sqrt(72), 27}
	relaxed := slices.Repeat([]float64{8 * (1 - 1/math.E)}, 7)
	if err := New96(7).Advance(ring, 20); err != nil || !floats.EqualApprox(ring, relaxed, 1e-7) {
		t.Errorf("the ring is %v, %v", ring, err)
	}
	fixedPoint := []float64{math.Sqrt(72), math.Sqrt(72), 27}
	if err := New63().Advance(eye, 100); err != nil || !floats.EqualApprox(eye, fixedPoint, 1e-12) {
		t.Errorf("the eye is %v, %v", eye, err)
	}
	rate := make([]float64, 5)
	if New96(5).tendency(rate, []float64{1, 2, 3, 4, 5}, []float64{8}); !slices.Equal(rate, []float64{-3, 4, 11, 13, -5}) {
		t.Errorf("the tendency is %v", rate)
	}
}
