package filter

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// LETKF is the local ensemble transform Kalman filter (Hunt et al. 2007).
const LETKF Method = "letkf"

var letkfDefinition = definition{
	Traits: Traits{
		Summary: "The local ensemble transform Kalman filter, with the symmetric square root (Hunt et al. 2007).",
		Scheme:  LocalScheme, Ensemble: true, Linear: true, KalmanGain: true, Localizes: true,
	},
	newSolver: newLETKF,
	cost: func(s size) float64 {
		return s.productsCost() + s.order()*(s.order()*(3*s.order()+4*s.r)+5000+300*s.r)
	},
	kalmanVariance: posteriorVariance,
}

// letkf moves the mean by ZᵀA⁻¹Sᵀd, and replaces the anomalies by A^-½ Z. It
// needs no eigenvectors: with A = Q T Qᵀ and T tridiagonal, T^-½ is a short sum
// of shifted inverses.
type letkf struct {
	system
	reduced   kernel.Tridiagonal
	u, v, row kernel.Matrix
	iteration rootIteration
}

func newLETKF(Config) solver { return new(letkf) }

func (f *letkf) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	trace := f.formBordered(obs, z.Rows)
	order, dual := f.order(), f.dual
	if isStiff(trace) {
		f.fetchAll()
		return stiffIncrements(inc, shift, z, f.s, f.d, func(gain float64) float64 { return math.Sqrt(1-gain) - 1 })
	}

	f.u.Resize(order, z.Cols)
	f.v.Resize(order, z.Cols)
	f.row.Resize(1, order)
	rule := quadratureFor(1 + trace)
	function := rule.inverseRoot
	if dual {
		kernel.Mul(f.u, f.s.Plain(), z)
		function = rule.dual
	} else {
		f.u.CopyFrom(z)
	}

	f.reduced.Reduce(f.u)
	f.reduced.Factor(function)
	f.reduced.SolveBorder(f.row.Data)
	kernel.Mul(asRow(shift, z.Cols), f.row.Plain(), f.u)
	f.reduced.Apply(f.v, f.u)
	if obs.isForTransform && !dual { // u is Qᵀ, so one triangle of a product takes the place of the reflectors
		kernel.UpperProduct(inc, 0, f.u, f.v)
		kernel.Mirror(inc)
		for m := range inc.Rows {
			inc.Row(m)[m]--
		}
		return nil
	}
	f.reduced.FromBasis(f.v)

	if dual {
		kernel.Mul(inc, f.s.T(), f.v)
	} else {
		kernel.CombineRows(inc, 1, f.v, -1, z)
	}
	return nil
}

// formBordered readies A and Sᵀd for the reduction, or their duals I + S Sᵀ and d. It returns the trace of SᵀS.
func (f *letkf) formBordered(obs LocalObs, members int) (trace float64) {
	f.reset(obs, members)
	a, border := f.reduced.Reset(f.order())
	trace = f.form(a, func(alpha float64) { kernel.MulAdd(border, alpha, f.d.T(), f.s) })
	if f.dual {
		copyVector(border, f.d)
	}
	return trace
}

func (*letkf) rowCost(order int) int { return order * (3*order + 100) }
