package modeltest

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// Check tests a model, given a state of it and a duration in which that changes. A model.Differentiable
// must pass the dot-product test to rounding, and its tangent linear must be the limit of finite differences.
func Check(t *testing.T, m model.Model, start []float64, duration float64) {
	t.Helper()
	if len(start) != m.Grid().Len() {
		t.Fatalf("the state has %d values, but the grid has %d", len(start), m.Grid().Len())
	}
	advanced := func(state []float64) []float64 {
		state = slices.Clone(state)
		if err := m.Advance(state, duration); err != nil {
			t.Error(err)
		}
		return state
	}
	want := advanced(start)
	if slices.Equal(want, start) {
		t.Error("Advance changes nothing")
	}
	if tunable, ok := m.(model.Tunable); ok {
		checkParameters(t, tunable, start, want, duration)
	}
	if _, ok := m.(model.Differentiable); ok {
		checkDifferentiable(t, m, want, duration)
	}
	var running sync.WaitGroup
	for range 4 {
		running.Go(func() {
			advanced(want)
			if !slices.Equal(advanced(start), want) {
				t.Error("the result of Advance depends on earlier or concurrent calls")
			}
		})
	}
	running.Wait()
}

func checkParameters(t *testing.T, m model.Tunable, start, want []float64, duration float64) {
	t.Helper()
	for changed := -1; changed < len(m.Parameters()); changed++ {
		var values []float64
		for k, p := range m.Parameters() {
			values = append(values, p.Default)
			if k == changed {
				values[k] = 1.01*p.Default + 0.01
			}
		}
		state := slices.Clone(start)
		if err := m.AdvanceWith(state, values, duration); err != nil || slices.Equal(state, want) != (changed < 0) {
			t.Errorf("AdvanceWith must equal Advance with the defaults, and with no other parameters; with %v: %v", values, err)
		}
	}
}

// CheckTwin is Check, and tests the rest of the interface too.
func CheckTwin(t *testing.T, m model.Twin, duration float64) {
	t.Helper()
	Check(t, m, m.Start(), duration)
	perturbed := func(seed uint64) []float64 {
		state := m.Start()
		m.Perturb(state, rand.New(rand.NewPCG(seed, 0)))
		return state
	}
	if one := perturbed(1); !slices.Equal(one, perturbed(1)) || slices.Equal(one, perturbed(2)) {
		t.Error("Perturb must depend on its random numbers, and on nothing else")
	}
	if norm := m.Norm(); len(norm) != m.Grid().Len() || slices.Min(norm) < 0 || slices.Max(norm) == 0 {
		t.Error("Norm needs a weight for each value, none negative and some positive")
	}
	set, operator := m.Network(0)
	if err := set.Validate(); err != nil {
		t.Error(err)
	}
	first, second := make([]float64, len(set.Items)), make([]float64, len(set.Items))
	err := errors.Join(operator.Observe(first, perturbed(1)), operator.Observe(second, perturbed(2)))
	if err != nil || slices.Equal(first, second) {
		t.Error("the network's operator fails, or does not see the state")
	}
	if waves, has := m.(model.Spectral); has {
		checkSpectral(t, m, waves, perturbed(1), first)
	}
}

// checkSpectral checks a model's rows of H and its spectral covariance. hx is H(state) for the network at time 0.
func checkSpectral(t *testing.T, m model.Twin, waves model.Spectral, state, hx []float64) {
	t.Helper()
	set, _ := m.Network(0)
	for i := range set.Items {
		o := &set.Items[i]
		cells := obs.Cells(m.Grid(), o, m.Grid().FieldNamed(o.Variable))
		if cells == nil {
			cells = waves.Cells(o)
		}
		if sum := obs.Sum(m.Grid(), cells, state); !(math.Abs(sum-hx[i]) < 1e-5*o.Error) {
			t.Fatalf("the cells of observation %d, of %s, give %g, and the operator %g", i+1, o.Variable, sum, hx[i])
		}
	}
	b, random := waves.Spectral(), rand.New(rand.NewPCG(1, 2))
	if b == nil {
		return
	}
	x, y := make([]float64, len(state)), make([]float64, len(state))
	for i := range x {
		x[i], y[i] = random.NormFloat64(), random.NormFloat64()
	}
	bx, by := slices.Clone(x), slices.Clone(y)
	b.Multiply(bx)
	b.Multiply(by)
	if xbx := floats.Dot(x, bx); !(math.Abs(floats.Dot(bx, y)-floats.Dot(x, by)) < 1e-12*xbx) {
		t.Error("the spectral covariance is not its own adjoint")
	}
	// Its draws have that covariance, and an estimate from them finds it again.
	const draws = 1000
	squares := 0.0
	estimate, err := b.Estimate(func(visit func([]float64)) error {
		for range draws {
			clear(y)
			b.AddNoise(y, random)
			squares += math.Pow(floats.Dot(x, y), 2) / draws
			visit(y)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	copy(by, x)
	estimate.Multiply(by)
	if want := floats.Dot(x, bx); !(math.Abs(squares/want-1) < 0.2 && math.Abs(floats.Dot(x, by)/want-1) < 0.1) {
		t.Errorf("a variance of %g is drawn as %g, and estimated as %g", want, squares, floats.Dot(x, by))
	}
}
