package filter

import "gonum.org/v1/gonum/mat"

// This file is a whole method, to be copied to a file of its own and renamed. It is the DEnKF again, written with gonum.

const template Method = "template"

var templateDefinition = definition{
	Traits: Traits{
		Summary: "The deterministic EnKF, written with dense matrices.",
		Scheme:  LocalScheme, Ensemble: true, KalmanGain: true, Localizes: true,
		Linear: true, // leave this out if the increments are not one matrix times Z
	},
	newSolver: func(Config) solver { return denseSolver(templateIncrements) },
}

// templateIncrements moves member m by K (d − ½ Sₘ), where K = ZᵀA⁻¹Sᵀ and A = I + SᵀS.
func templateIncrements(z, s *mat.Dense, d *mat.VecDense) (*mat.Dense, error) {
	members, _ := z.Dims()
	var a, innovations, projected, weights, increments mat.Dense
	a.Mul(s.T(), s)
	for m := range members {
		a.Set(m, m, a.At(m, m)+1)
	}
	innovations.Apply(func(i, _ int, anomaly float64) float64 { return d.AtVec(i) - anomaly/2 }, s)
	projected.Mul(s.T(), &innovations)
	if err := weights.Solve(&a, &projected); err != nil {
		return nil, err
	}
	increments.Mul(weights.T(), z)
	return &increments, nil
}
