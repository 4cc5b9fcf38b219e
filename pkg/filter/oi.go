package filter

import (
	"errors"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// OI is optimal interpolation of perturbed observations (Houtekamer et al. 1996).
const OI Method = "oi"

var oiDefinition = definition{
	Traits: Traits{
		Summary: "Optimal interpolation of perturbed observations, with a static covariance (Houtekamer et al. 1996).",
		Scheme:  InterpolationScheme, Static: true, KalmanGain: true, Localizes: true, Perturbs: true,
	},
	newSolver: func(Config) solver { return new(oi) },
	cost:      func(s size) float64 { return s.p * (s.p*(s.p/3+2*s.r+600) + 2*s.n*s.r) },
}

// Static holds, by rows, the covariances that OI takes in place of the ensemble's. OI's table is not whitened.
// B is the static covariance of the state, and W the diagonal matrix of the weights.
type Static struct {
	Total []float64 // p × p: the upper triangle of W H B Hᵀ W + R
	Gain  []float64 // p × r: W H B, which Update replaces by Total⁻¹ W H B
}

// oi moves every member by one gain times its own perturbed innovations.
type oi struct {
	total, gain, innovations kernel.Matrix
}

func (f *oi) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	p, given := len(obs.Index), obs.Static
	if given == nil || len(given.Total) != p*p || len(given.Gain) != p*z.Cols {
		return errors.New("oi needs static covariances for its observations and rows")
	}
	f.total.Resize(p, p)
	for k := range p { // the upper triangle, in whole blocks
		first := k - k%kernel.Lanes
		copy(f.total.Row(k)[first:], given.Total[k*p+first:])
	}
	if !kernel.Cholesky(f.total) {
		return errIndefinite
	}
	f.gain.Resize(p, z.Cols)
	kernel.Load(f.gain, given.Gain, z.Cols)
	kernel.Solve(f.total, f.gain)
	kernel.Store(given.Gain, z.Cols, f.gain)

	f.innovations.Resize(p, z.Rows)
	obs.gather(f.innovations, obs.Table.perturbed, nil, 1)
	kernel.Mul(inc, f.innovations.T(), f.gain)
	clear(shift)
	return nil
}
