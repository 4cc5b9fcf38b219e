package assim

import (
	"cmp"
	"errors"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
)

// Inflation makes up for the spread that a small ensemble and an imperfect
// model lack. The zero value has none. The steps come in the order of the fields.
type Inflation struct {
	Prior float64 // multiplies the anomalies of the state and of H(x) before the analysis; zero means 1

	// From 0 to 1: how far the analysis is taken back to the prior's anomalies
	// (Zhang et al. 2004), and then to its spread (Whitaker and Hamill 2012).
	ToPriorPerturbations, ToPriorSpread float64

	Factor float64 // multiplies the anomalies after the analysis; zero means 1

	// Adaptive, unless zero, gives each value its own Factor, which starts from
	// the one above and follows the innovations nearby (Miyoshi 2011). It is the
	// uncertainty of the factor's square, and so sets how fast that moves.
	Adaptive  float64
	MaxFactor float64 // zero means 2

	Additive covariance.Noise // is added to each member, less the mean of the draws
}

func (i Inflation) withDefaults() Inflation {
	i.Prior, i.Factor, i.MaxFactor = cmp.Or(i.Prior, 1), cmp.Or(i.Factor, 1), cmp.Or(i.MaxFactor, 2)
	return i
}

func (i Inflation) validate() error {
	switch {
	case !(i.Prior > 0 && i.Factor > 0 && i.Adaptive >= 0 && i.MaxFactor >= 1):
		return errors.New("the factors of inflation must be positive, and the largest adaptive one at least 1")
	case !(min(i.ToPriorPerturbations, i.ToPriorSpread) >= 0):
		return errors.New("a relaxation to the prior cannot be negative")
	}
	return nil
}

// spreading is a worker's buffers for inflation.
type spreading struct {
	prior, noise kernel.Matrix // anomalies
	vectors      kernel.Matrix // the prior's sums of squares, and each row's gain
	centre       []float64
	evidence     []evidence // of each row and rider
}

// moments sets w.stats and w.anomalies from the column.
func (w *worker[T]) moments() { kernel.Moments(w.stats.Row(0), w.stats.Row(1), w.anomalies, w.x) }

// inflatable is moments, with no anomalies for the rows that must not be inflated.
func (w *worker[T]) inflatable(c int) {
	w.moments()
	mean := w.stats.Row(0)
	w.eachRow(c, func(r int, rule *fieldRule) {
		if rule.frozen {
			mean[r] = math.NaN()
		}
	})
	kernel.ClearMasked(w.anomalies, mean)
}

// add moves the column by a multiple of some anomalies.
func (w *worker[T]) add(multiple float64, anomalies kernel.Matrix) {
	kernel.Increment(w.x, multiple, anomalies, w.stats.Row(2))
}

// inflatePrior widens the column before its analysis, and keeps what a relaxation needs of it.
func (w *worker[T]) inflatePrior(c int) {
	in := &w.analysis.config.Inflation
	w.vectors.Resize(2, w.x.Cols)
	if in.Prior != 1 {
		w.inflatable(c)
		w.add(in.Prior-1, w.anomalies)
	}
	if in.ToPriorPerturbations > 0 || in.ToPriorSpread > 0 {
		w.inflatable(c)
		w.prior.Resize(w.x.Rows, w.x.Cols)
		w.prior.CopyFrom(w.anomalies)
		copy(w.vectors.Row(0), w.stats.Row(1))
	}
}

// inflate does all that follows the filter. It leaves the column's moments in stats.
func (w *worker[T]) inflate(c int) {
	a, in := w.analysis, &w.analysis.config.Inflation
	if in.ToPriorPerturbations > 0 {
		w.inflatable(c)
		kernel.CombineRows(w.anomalies, 1, w.prior, -1, w.anomalies)
		w.add(in.ToPriorPerturbations, w.anomalies)
	}
	if in.ToPriorSpread > 0 || in.Adaptive > 0 {
		w.inflateEachRow(c)
	} else if in.Factor != 1 {
		w.inflatable(c)
		w.add(in.Factor-1, w.anomalies)
	}
	if in.Additive != nil {
		w.addNoise(c)
	}
	if a.has.centre {
		centre, _ := a.tiles.centre.Column(c)
		w.centre = w.centre[:0]
		for _, x := range centre[:w.x.Cols] {
			w.centre = append(w.centre, float64(x))
		}
		w.recentre()
	}
	w.finish(c)
	w.moments()
}

func (w *worker[T]) inflateEachRow(c int) {
	in, gain := &w.analysis.config.Inflation, w.vectors.Row(1)
	w.inflatable(c)
	for r, after := range w.stats.Row(1) {
		inflated, factor := !math.IsNaN(w.stats.Row(0)[r]), in.Factor
		if in.Adaptive > 0 {
			factor = w.adapt(c, r)
		}
		if in.ToPriorSpread > 0 && inflated && after > 0 {
			factor *= 1 + in.ToPriorSpread*(math.Sqrt(w.vectors.Row(0)[r]/after)-1)
		}
		gain[r] = factor - 1
	}
	for m := range w.x.Rows {
		for r, g := range gain {
			w.anomalies.Data[m*w.anomalies.Stride+r] *= g
		}
	}
	w.add(1, w.anomalies)
}

func (w *worker[T]) addNoise(c int) {
	values, stride := w.analysis.tiles.noise.Column(c)
	w.noise.Resize(w.x.Rows, w.x.Cols)
	kernel.Load(w.anomalies, values, stride)
	kernel.Moments(w.stats.Row(0), w.stats.Row(1), w.noise, w.anomalies)
	w.inflatable(c)
	kernel.ClearMasked(w.noise, w.stats.Row(0))
	w.add(1, w.noise)
}

// recentre moves the mean to w.centre. It leaves alone a row that either masks.
func (w *worker[T]) recentre() {
	w.moments()
	shift := w.vectors.Row(1)
	for r, mean := range w.stats.Row(0) {
		if shift[r] = w.centre[r] - mean; math.IsNaN(shift[r]) {
			shift[r] = 0
		}
	}
	w.anomalies.Clear()
	kernel.Increment(w.x, 0, w.anomalies, shift)
}
