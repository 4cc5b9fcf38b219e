package heldsuarez

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// vertical holds the matrices between the levels, which count from the top.
// C is the divergence of a level's mass, over the surface pressure.
type vertical struct {
	sigma []float64

	heights     kernel.Matrix // G: the geopotential is R G T, and ω/p has −Gᵀ C
	sigmaDot    kernel.Matrix // from C to σ̇ / 2Δσ below each level
	mean, every kernel.Matrix // from the levels to the surface, and back

	modes  kernel.Matrix // of the gravity waves, by columns
	speeds []float64     // squared
}

func newVertical(levels int) vertical {
	n := float64(levels)
	matrix := func(rows, cols int, at func(k, j float64) float64) kernel.Matrix {
		m := kernel.NewMatrix(rows, cols)
		for i := range rows * cols {
			m.Row(i / cols)[i%cols] = at(float64(i/cols), float64(i%cols))
		}
		return m
	}
	v := vertical{
		heights: matrix(levels, levels, func(k, j float64) float64 {
			switch {
			case j < k:
				return 0
			case j == 0:
				return 1
			case j == k:
				return 1 - k*math.Log(1+1/k)
			}
			return math.Log(1 + 1/j)
		}),
		sigmaDot: matrix(levels, levels, func(k, j float64) float64 { return ((k+1)/n - min(max(k+1-j, 0), 1)) / 2 }),
		mean:     matrix(1, levels, func(_, _ float64) float64 { return 1 / n }),
		every:    matrix(levels, 1, func(_, _ float64) float64 { return 1 }),
	}
	waves := mat.NewSymDense(levels, nil)
	for k := range levels {
		v.sigma = append(v.sigma, (float64(k)+0.5)/n)
		for j := range k + 1 {
			waves.SetSym(k, j, gasConstant*refTemperature*(1/n+kappa*kernel.Dot(v.heights.Row(k), v.heights.Row(j))))
		}
	}
	var (
		eigen   mat.EigenSym
		vectors mat.Dense
	)
	eigen.Factorize(waves, true)
	eigen.VectorsTo(&vectors)
	v.modes = matrix(levels, levels, func(k, j float64) float64 { return vectors.At(int(k), int(j)) })
	v.speeds = eigen.Values(nil)
	return v
}
