package qg3

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/spectral"
)

const (
	upperRadius = 700e3 // of deformation, between 200 and 500 hPa
	lowerRadius = 450e3
	scaleHeight = 9e3
)

// A coupling is a 3 × 3 matrix between the levels for each degree. Entry k has
// the coefficients by which level k enters each level.
type coupling [levels][]float64

type couplings struct{ toVorticity, toStreamfunction coupling }

// physics holds the constant terms of the equations.
type physics struct {
	couplings

	// Coefficients. The linear terms are damping q′ + relaxation ψ + source,
	// since Cψ = q′ − ∇²ψ.
	planetary, damping, relaxation, source []float64

	drag []float64 // k on the grid, zero above 800 hPa
}

func laplacian(n int) float64 { return -float64(n*(n+1)) / (radius * radius) }

// vorticityMatrix returns ∇² + C for a degree.
func vorticityMatrix(n int) *mat.Dense {
	const a, b = 1 / (upperRadius * upperRadius), 1 / (lowerRadius * lowerRadius)
	l := laplacian(n)
	return mat.NewDense(levels, levels, []float64{l - a, a, 0, a, l - a - b, b, 0, b, l - b})
}

func newCouplings(s *spectral.Sphere) (p couplings) {
	// Degree 0 is the global mean, which stays zero.
	var forward, inverse [truncation + 1]*mat.Dense
	forward[0], inverse[0] = mat.NewDense(levels, levels, nil), mat.NewDense(levels, levels, nil)
	for n := 1; n <= truncation; n++ {
		forward[n], inverse[n] = vorticityMatrix(n), new(mat.Dense)
		if err := inverse[n].Inverse(forward[n]); err != nil {
			panic("qg3: " + err.Error())
		}
	}
	for k := range levels {
		p.toVorticity[k] = s.ByDegree(func(level, n int) float64 { return forward[n].At(level, k) })
		p.toStreamfunction[k] = s.ByDegree(func(level, n int) float64 { return inverse[n].At(level, k) })
	}
	return p
}

func newPhysics(v *version, parameters []float64) physics {
	s, p := v.model.sphere, physics{couplings: v.model.couplings}
	relaxationTime := parameters[relaxationDays] * day
	diffusionTime := parameters[diffusionDays] * day
	dragTime := parameters[dragDays] * day
	p.damping = s.ByDegree(func(_, n int) float64 {
		return -1./relaxationTime - math.Pow(laplacian(n)/laplacian(truncation), 4)/diffusionTime
	})
	p.relaxation = s.ByDegree(func(_, n int) float64 { return laplacian(n) / relaxationTime })

	_, lat := s.Axes()
	planetary, drag := make([]float64, levels*points), make([]float64, levels*points)
	for i := range planetary {
		planetary[i] = 2 * omega * math.Sin(lat[i%points/longitudes]*math.Pi/180)
	}
	for i, height := range v.fields["orography"] {
		planetary[2*points+i] *= 1 + parameters[orographyFactor]*height/scaleHeight
		drag[2*points+i] = v.fields["drag"][i] / dragTime
	}
	t, values := s.NewTransform(), s.NewGrid()
	p.planetary, p.source, p.drag = s.NewCoefficients(), s.NewCoefficients(), s.NewGrid()
	s.FromPlain(values, planetary)
	t.Analyze(p.planetary, values)
	s.FromPlain(values, v.model.boundary.Forcing[:])
	t.Analyze(p.source, values)
	floats.Scale(parameters[forcingFactor], p.source)
	s.FromPlain(p.drag, drag)
	return p
}
