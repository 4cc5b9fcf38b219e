package filter

import "github.com/enkf-mpi/enkf-mpi/internal/kernel"

// denkf moves the mean by K d and the anomalies by −½ K S, where K = ZᵀA⁻¹Sᵀ.
type denkf struct {
	system
	v, b kernel.Matrix
}

func (f *denkf) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs Local) error {
	f.gather(obs)
	dual := f.dual()
	if !f.factor(dual) {
		return stiffIncrements(inc, shift, z, f.s, f.d, func(gain float64) float64 { return -gain / 2 })
	}
	if dual {
		f.solveDual(&f.v, z)
		kernel.Mul(asRow(shift, z.Cols), f.d.T(), f.v)
		inc.Clear()
		kernel.MulAdd(inc, -0.5, f.s.T(), f.v)
		return nil
	}

	// A⁻¹SᵀS = I − A⁻¹, so the anomalies need no second product with S.
	f.solve(&f.v, z)
	f.b.Resize(1, z.Rows)
	kernel.Mul(f.b, f.d.T(), f.s)
	kernel.Mul(asRow(shift, z.Cols), f.b.Plain(), f.v)
	kernel.CombineRows(inc, 0.5, f.v, -0.5, z)
	return nil
}
