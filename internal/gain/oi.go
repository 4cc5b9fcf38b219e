package gain

import (
	"errors"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// Modelled are the covariances that OI takes in place of the ensemble's, by rows.
// Its table is not whitened. With B for that of the state, and W for the weights:
type Modelled struct {
	Total []float64 // p × p: the upper triangle of W H B Hᵀ W + R
	Gain  []float64 // p × r: W H B, which Update replaces by Total⁻¹ W H B
}

// oi moves every member by one gain times its own perturbed innovations.
type oi struct{ enkf }

func (f *oi) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs Local) error {
	p, given := len(obs.Index), obs.Modelled
	if given == nil || len(given.Total) != p*p || len(given.Gain) != p*z.Cols {
		return errors.New("oi needs modelled covariances for its observations and rows")
	}
	f.a.Resize(p, p)
	kernel.Load(f.a, given.Total, p)
	if !kernel.Cholesky(f.a) {
		return errIndefinite
	}
	f.u.Resize(p, z.Cols)
	kernel.Load(f.u, given.Gain, z.Cols)
	kernel.Solve(f.a, f.u)
	kernel.Store(given.Gain, z.Cols, f.u)

	f.obs, f.band, f.scale = obs, obs, 1
	kernel.Mul(inc, f.fetchInnovations(0, z.Rows), f.u)
	clear(shift)
	return nil
}

func (*oi) rowCost(int) int { return 0 }
