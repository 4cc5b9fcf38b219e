// Package modeltest checks that a model keeps the contract of package model.
package modeltest

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/model"
)

// Check tests a model, given a state of it and a duration in which that changes.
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
			if values = append(values, p.Default); k == changed {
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
	if operator.Observe(first, perturbed(1)) != nil || operator.Observe(second, perturbed(2)) != nil || slices.Equal(first, second) {
		t.Error("the network's operator fails, or does not see the state")
	}
}
