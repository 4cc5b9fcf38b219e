package experiment

import (
	"context"
	"math"
	"os"
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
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
func (a *outcome) adoptMean(hx []float64, isRecentred bool) {
	mismatches, innovations := make([]float64, len(a.types)), make([]float64, len(a.types))
	for i, x := range hx {
		fit := &a.Fits[i]
		if a.Statuses[i] > obs.Passive || math.IsNaN(x) {
			continue
		}
		innovation, increment := a.set.Items[i].Value-fit.Mean, x-fit.Mean
		if mismatch := increment - fit.Increment; !math.IsNaN(mismatch) {
			k := a.typeOf(i)
			mismatches[k] += mismatch * mismatch
			innovations[k] += innovation*innovation + fit.Spread*fit.Spread*mostMismatch*mostMismatch
		}
		fit.Increment = increment
	}
	for i := 0; i < len(a.Fits) && !isRecentred; i++ {
		if k := a.typeOf(i); mismatches[k] > mostMismatch*mostMismatch*innovations[k] {
			a.Fits[i].Signal = math.NaN()
		}
	}
}

// scratchMoments is the folder for the mean of a cycle whose moments are not kept.
const scratchMoments = ".moments"

// momentsFolder returns where the moments of a cycle go, and whether they stay there.
func (r *run) momentsFolder(cycle int) (folder string, isKept bool) {
	switch {
	case cycle == r.cycles:
		return r.staged(""), true
	case r.keeps(cycle):
		return r.keptFolder(cycle), true
	}
	return r.staged(scratchMoments), false
}

// meanAlone is a sink of moments that drops all but the mean.
type meanAlone[T assim.Float] struct{ assim.Sink[T] }

func (m meanAlone[T]) Write(moment int, slab grid.Slab, values []T) error {
	if moment != assim.MomentMean {
		return nil
	}
	return m.Sink.Write(moment, slab, values)
}

// observeMean has the leader apply H to the mean that the analysis has written.
func (f *fileAnalysis) observeMean(ctx context.Context, r *run) error {
	folder, isKept := r.momentsFolder(f.result.cycle)
	if !isKept {
		defer os.RemoveAll(folder)
	}
	mean, err := f.members.OpenState(filepath.Join(folder, output.MeanFile), false)
	if err != nil {
		return err
	}
	hx, err := mean.Observe(ctx, 0, len(f.batch.Items), preprocess.Operator[float64](f.batch, nil))
	if err != nil {
		return err
	}
	for i := range hx {
		isGiven := f.batch.Items[i].Variable == ""
		if isGiven || len(f.slots) > 0 && f.batch.Offset(i) != 0 {
			hx[i] = math.NaN()
		}
	}
	f.result.adoptMean(hx, r.job.Inflation.Recentre != nil)
	return nil
}

// A network is the observations of a twin at one time, by their count, and their operator.
type network struct {
	count    int
	operator obs.Operator
}

// observeMean applies H to the mean of an analysis, for the observations made at its time, which come last.
func (t *twin) observeMean(a *outcome) error {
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
	a.adoptMean(hx, false)
	return nil
}
