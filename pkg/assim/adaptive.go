package assim

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// evidence is what some observations say of the spread: the sums of their
// tapers, and of those times their squared innovations and spreads, in errors.
type evidence struct{ weight, innovations, spreads float64 }

// shareMisfits tells all ranks the evidence of each observation, if inflation adapts to it.
func (a *analysis[T]) shareMisfits() (err error) {
	if a.config.Inflation.Adaptive == 0 {
		return nil
	}
	own := make([]evidence, len(a.fits))
	for k, fit := range a.fits {
		o := &a.Observations.Items[a.table.Owners[a.comm.Rank()]+k]
		innovation, spread := (o.Value-fit.Mean)/o.Error, fit.Spread/o.Error
		own[k] = evidence{1, innovation * innovation, spread * spread}
	}
	a.misfits, err = collective.AllGather(a.comm, a.table.Owners, own)
	return err
}

// evidenceOf only counts the observations, unless inflation adapts.
func (a *analysis[T]) evidenceOf(s selection) (total evidence) {
	if a.config.Inflation.Adaptive == 0 {
		return evidence{weight: float64(len(s.keys))}
	}
	for k, key := range s.keys {
		taper, e := s.weights[k]*s.weights[k], &a.misfits[a.acting[key]]
		total = evidence{total.weight + taper, total.innovations + taper*e.innovations, total.spreads + taper*e.spreads}
	}
	return total
}

// note keeps the evidence of a unit for each of its rows.
func (w *worker[T]) note(rows []unitRow, e evidence) {
	w.evidence = slices.Grow(w.evidence[:0], w.joint.Cols)[:w.joint.Cols]
	for _, r := range rows {
		w.evidence[r.row] = e
	}
}

// forgetting is the share of its excess over 1 that a factor loses in an analysis without evidence.
const forgetting = 0.1

// adapt updates the factor of a row, and returns it.
//
// The innovations ask for (innovations − weight) / spreads times the prior's
// variance, an estimate whose own variance is 2 (1 + weight/spreads)² / weight.
// The factor's square moves towards that much of itself by a scalar Kalman gain.
func (w *worker[T]) adapt(c, row int) float64 {
	a, in, e := w.analysis, &w.analysis.config.Inflation, w.evidence[row]
	factors, _ := a.tiles.factors.Column(c)
	factor := in.Factor
	if a.has.factors && factors[row] > 0 {
		factor = float64(factors[row])
	}
	switch square := factor * factor; {
	case math.IsNaN(w.stats.Row(1)[row]):
		factors[row] = T(math.NaN())
		return 1
	case e.spreads > 0:
		ratio, doubt := (e.innovations-e.weight)/e.spreads, square*(1+e.weight/e.spreads)
		gain := in.Adaptive * in.Adaptive / (in.Adaptive*in.Adaptive + 2*doubt*doubt/e.weight)
		if gain > 0 {
			factor = math.Sqrt(max(square*(1+gain*(ratio-1)), 1))
		}
	default:
		factor -= forgetting * (factor - 1)
	}
	factors[row] = T(min(factor, in.MaxFactor))
	w.totals.Adapted++
	w.totals.exact[0].Add(float64(factors[row]))
	return float64(factors[row])
}
