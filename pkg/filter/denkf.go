package filter

import "github.com/enkf-mpi/enkf-mpi/internal/num/kernel"

// DEnKF is the deterministic EnKF (Sakov and Oke 2008).
const DEnKF Method = "denkf"

var denkfDefinition = definition{
	Traits: Traits{
		Summary: "The deterministic EnKF, which applies half the gain to the anomalies (Sakov and Oke 2008).",
		Scheme:  LocalScheme, Ensemble: true, Linear: true, KalmanGain: true, Localizes: true,
	},
	newSolver: func(Config) solver { return new(denkf) },

	// The filter leaves too much spread, but the covariance of its prior and posterior has half of K in it.
	kalmanVariance: func(prior, _, cross float64) float64 { return 2*cross - prior },
}

// denkf moves the mean by K d and the anomalies by −½ K S, where K = ZᵀA⁻¹Sᵀ.
type denkf struct {
	system
	v, b kernel.Matrix
}

func (f *denkf) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	f.reset(obs, z.Rows)
	f.b.Resize(1, z.Rows)
	if !f.factor(func(alpha float64) { kernel.MulAdd(f.b, alpha, f.d.T(), f.s) }) {
		f.fetchAll()
		return stiffIncrements(inc, shift, z, f.s, f.d, func(gain float64) float64 { return -gain / 2 })
	}
	if f.dual {
		f.solveDual(&f.v, z)
		kernel.Mul(asRow(shift, z.Cols), f.d.T(), f.v)
		kernel.CombineRows(f.v, -0.5, f.v, 0, f.v)
		kernel.Mul(inc, f.s.T(), f.v)
		return nil
	}

	// A⁻¹SᵀS = I − A⁻¹, so the anomalies need no second product with S.
	f.solve(&f.v, z)
	kernel.Mul(asRow(shift, z.Cols), f.b.Plain(), f.v)
	kernel.CombineRows(inc, 0.5, f.v, -0.5, z)
	return nil
}

func (*denkf) rowCost(order int) int { return order * (order + 20) }
