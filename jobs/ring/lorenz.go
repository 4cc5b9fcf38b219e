package main

import (
	"math"
	"math/rand/v2"
	"slices"
)

// The model is that of Lorenz (1996), on a ring of points. Six hours are 0.05 of its units.
const (
	points   = 40
	forcing  = 8
	interval = 6 * 3600 // seconds between observations, and in a step
	members  = 10
	cycles   = 20
)

// advance takes Runge-Kutta steps of dxᵢ/dt = (xᵢ₊₁ − xᵢ₋₂) xᵢ₋₁ − xᵢ + F.
func advance(x []float64, seconds float64) {
	steps := math.Ceil(seconds / interval)
	dt := 0.05 * (seconds / interval / steps)
	for range int(steps) {
		start, at := slices.Clone(x), slices.Clone(x)
		for _, stage := range [][2]float64{{1. / 6, 0.5}, {1. / 3, 0.5}, {1. / 3, 1}, {1. / 6, 0}} {
			next := make([]float64, points)
			for i := range x {
				rate := (at[(i+1)%points]-at[(i+points-2)%points])*at[(i+points-1)%points] - at[i] + forcing
				x[i], next[i] = x[i]+stage[0]*dt*rate, start[i]+stage[1]*dt*rate
			}
			at = next
		}
	}
}

// An experiment is a true run, first guesses about its start, and observations
// of its every point with an error of 1.
type experiment struct {
	truth, observed [][]float64 // at each cycle
	guesses         [][]float64
}

func newExperiment() (e experiment) {
	random := rand.New(rand.NewPCG(1, 1))
	noisy := func(x []float64) []float64 {
		x = slices.Clone(x)
		for i := range x {
			x[i] += random.NormFloat64()
		}
		return x
	}
	x := noisy(make([]float64, points))
	advance(x, 500*interval)
	centre := noisy(x)
	for range members {
		e.guesses = append(e.guesses, noisy(centre))
	}
	for range cycles {
		e.truth, e.observed = append(e.truth, slices.Clone(x)), append(e.observed, noisy(x))
		advance(x, interval)
	}
	return e
}

func positions() (x []float64) {
	for i := range points {
		x = append(x, float64(i))
	}
	return x
}
