package experiment

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// The relative rounding of H(x), for members in each precision.
const (
	singleRounding = 5e-7
	doubleRounding = 1e-14
)

// mostMismatch is how far, as a share of a type's rms innovation, the nearest columns' analyses of its observations
// may lie from the written one. Beyond that the grid is too coarse for them to give the type's degrees of freedom.
const mostMismatch = 0.05

// adoptMean replaces each observation's increment, which its nearest column has estimated, by that of the
// written mean. It takes H of that mean, which is NaN where H cannot be applied to it.
// Each rank that has a share of the observations calls it.
func (a *outcome) adoptMean(c comm.Comm, hx []float64, isRecentred bool) error {
	sums := make([]struct{ mismatches, innovations float64 }, len(a.types))
	err := collective.InTurn(c, sums, func() {
		for i, x := range hx {
			fit := &a.Fits[i]
			if a.Statuses[i] > obs.Passive || math.IsNaN(x) {
				continue
			}
			innovation, increment := a.set.Items[i].Value-fit.Mean, x-fit.Mean
			if mismatch := increment - fit.Increment; !math.IsNaN(mismatch) {
				s := &sums[a.typeOf(i)]
				s.mismatches += mismatch * mismatch
				s.innovations += innovation*innovation + fit.Spread*fit.Spread*mostMismatch*mostMismatch
			}
			fit.Increment = increment
		}
	})
	for i := 0; i < len(a.Fits) && !isRecentred; i++ {
		if s := sums[a.typeOf(i)]; s.mismatches > mostMismatch*mostMismatch*s.innovations {
			a.Fits[i].Signal = math.NaN()
		}
	}
	return err
}

// meanHx returns H of the analysis's mean, which is NaN for the observations of other times.
func (f *fileAnalysis) meanHx() []float64 {
	hx := f.result.MeanHx
	for i := range hx {
		if len(f.slots) > 0 && f.batch.Items[i].Offset != 0 {
			hx[i] = math.NaN()
		}
	}
	return hx
}

// A network is the observations of a twin at one time, by their count, and their operator.
type network struct {
	count    int
	operator obs.Operator
}

// observeMean applies H to the mean of an analysis, for the observations made at its time, which come last.
func (t *twin) observeMean(r *run, a *outcome) error {
	hx := make([]float64, len(a.Fits))
	earlier := len(hx) - t.latest.count
	for i := range earlier {
		hx[i] = math.NaN()
	}
	if t.latest.count == 0 {
		return nil
	}
	if err := t.latest.operator.Observe(hx[earlier:], t.moments.Values[assim.MomentMean]); err != nil {
		return err
	}
	return a.adoptMean(r.Apart(), hx, false)
}
