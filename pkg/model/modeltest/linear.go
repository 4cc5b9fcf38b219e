package modeltest

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// checkDifferentiable tests a tangent linear and its adjoint, with the default parameters and with others.
func checkDifferentiable(t *testing.T, m model.Model, start []float64, duration float64) {
	t.Helper()
	checkLinearization(t, m.(model.Differentiable), start, nil, duration, func(state []float64) error {
		return m.Advance(state, duration)
	})
	tunable, ok := m.(model.Tunable)
	if !ok {
		return
	}
	var values []float64
	for _, p := range tunable.Parameters() {
		values = append(values, 1.2*p.Default+0.01)
	}
	checkLinearization(t, m.(model.Differentiable), start, values, duration, func(state []float64) error {
		return tunable.AdvanceWith(state, values, duration)
	})
}

func checkLinearization(t *testing.T, m model.Differentiable, start, parameters []float64, duration float64,
	advance func(state []float64) error,
) {
	t.Helper()
	forecast := func(state []float64) {
		if err := advance(state); err != nil {
			t.Fatal(err)
		}
	}
	end := slices.Clone(start)
	l, err := m.Linearize(end, parameters, duration)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(end, applied(forecast, start)) {
		t.Error("Linearize must advance a state to the same bits as a forecast does")
	}
	random := rand.New(rand.NewPCG(3, 4))
	u, lambda := normals(random, len(start)), normals(random, len(start))
	checkAdjoint(t, l, u, lambda)
	floats.Scale(floats.Norm(start, 2)/floats.Norm(u, 2), u)
	checkTangent(t, l, forecast, start, u)
}

// checkAdjoint is the dot-product test, ⟨M u, λ⟩ = ⟨u, Mᵀλ⟩.
func checkAdjoint(t *testing.T, l model.Linearization, u, lambda []float64) {
	t.Helper()
	forward, backward := applied(l.Tangent, u), applied(l.Adjoint, lambda)
	left, right := floats.Dot(forward, lambda), floats.Dot(u, backward)
	if size := floats.Norm(forward, 2) + floats.Norm(backward, 2); !(math.Abs(left-right) < 1e-13*size) {
		t.Errorf("the adjoint fails the dot-product test: ⟨M u, λ⟩ is %.17g, and ⟨u, Mᵀλ⟩ is %.17g", left, right)
	}
	var running sync.WaitGroup
	for range 4 {
		running.Go(func() {
			if !slices.Equal(applied(l.Tangent, u), forward) || !slices.Equal(applied(l.Adjoint, lambda), backward) {
				t.Error("the result of Tangent or Adjoint depends on earlier or concurrent calls")
			}
		})
	}
	running.Wait()
}

// checkTangent requires (M(x + εu) − M(x))/ε − M u to fall like ε, until it is negligible.
func checkTangent(t *testing.T, l model.Linearization, forecast func([]float64), start, u []float64) {
	t.Helper()
	end, want := applied(forecast, start), applied(l.Tangent, u)
	mismatch := func(epsilon float64) float64 {
		slope := applied(forecast, floats.AddScaledTo(make([]float64, len(u)), start, epsilon, u))
		floats.Sub(slope, end)
		floats.Scale(1/epsilon, slope)
		return floats.Distance(slope, want, 2) / floats.Norm(want, 2)
	}
	if coarse, fine := mismatch(1e-4), mismatch(1e-6); !(fine < max(coarse/80, 1e-8)) {
		t.Errorf("the tangent linear is off by %.3g for ε = 1e-4, and still by %.3g for ε = 1e-6", coarse, fine)
	}
}

// applied returns what a function makes of a copy of a vector.
func applied(f func([]float64), x []float64) []float64 {
	x = slices.Clone(x)
	f(x)
	return x
}

func normals(random *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return x
}
