// Package inflate is all that is done to a column's anomalies before and after the filter: inflation,
// relaxation to the prior, additive noise, recentring, rotation and clipping.
package inflate

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// Config is the inflation of an analysis. The zero value has none. The steps come in the order of the fields.
type Config struct {
	Prior float64 // multiplies the anomalies of the state and of H(x) before the analysis; zero means 1

	// Usually from 0 to 1: how far the analysis is taken back to the prior's anomalies
	// (Zhang et al. 2004), and then to its spread (Whitaker and Hamill 2012).
	ToPriorPerturbations, ToPriorSpread float64

	Factor float64 // multiplies the anomalies after the analysis; zero means 1

	// Adaptive, unless zero, gives each value its own Factor, which starts from
	// the one above and follows the innovations nearby (Miyoshi 2011). It is the
	// uncertainty of the factor's square, and so sets how fast the factor moves.
	Adaptive  float64
	MaxFactor float64 // zero means 2

	Additive covariance.Noise // is added to each member, less the mean of the draws
}

// Complete returns a Config with its defaults filled in, or what is wrong with it.
func Complete(c Config) (Config, error) {
	c.Prior = cmp.Or(c.Prior, 1)
	c.Factor = cmp.Or(c.Factor, 1)
	c.MaxFactor = cmp.Or(c.MaxFactor, 2)
	switch {
	case !(c.Prior > 0 && c.Factor > 0 && c.Adaptive >= 0 && c.MaxFactor >= 1):
		return c, errors.New("the factors of inflation must be positive, and the largest adaptive one at least 1")
	case !(min(c.ToPriorPerturbations, c.ToPriorSpread) >= 0):
		return c, errors.New("a relaxation to the prior cannot be negative")
	}
	return c, nil
}

// Bounds are those to which a field's analysis is clipped.
type Bounds struct{ Min, Max float64 }

// Settings are what all threads share.
type Settings[T transpose.Float] struct {
	Config
	Grid     *grid.Grid
	Frozen   []bool            // by field: no observation may change it, so it is not inflated either
	Bounds   map[string]Bounds // by field
	Rotation *filter.Transform // nil for none

	Noise  *transpose.Tile[T] // each member's draw, with Config.Additive
	Centre *transpose.Tile[T] // the state that replaces the mean; nil for none

	// Factors, with Config.Adaptive, are updated in place. One that is not positive starts from Config.Factor.
	Factors *transpose.Tile[T]
}

// Totals are sums over some columns. They hold no pointers, so they can be sent.
type Totals struct {
	Clipped int       // values, to their bounds
	Adapted int       // values with an adaptive factor
	Factors exact.Sum // of those factors
}

// Merge adds those of other columns.
func (t *Totals) Merge(other *Totals) {
	t.Clipped += other.Clipped
	t.Adapted += other.Adapted
	t.Factors.Merge(&other.Factors)
}

// OfAllRanks returns the totals of all ranks' columns. Every rank calls it.
func (t *Totals) OfAllRanks(c comm.Comm) (Totals, error) {
	return collective.Reduce(c, *t, func(total, next Totals) Totals {
		total.Merge(&next)
		return total
	})
}

// MeanFactor returns the mean of the adaptive factors, or zero if there are none.
func (t *Totals) MeanFactor() float64 { return t.Factors.Value() / float64(max(t.Adapted, 1)) }

// An Inflator treats one column after another. Each thread needs its own.
type Inflator[T transpose.Float] struct {
	Totals Totals

	settings  Settings[T]
	rotator   *filter.Filter
	hasFrozen bool

	stats, noise kernel.Stats
	prior        kernel.Matrix // its anomalies, for a relaxation
	priorSquares []float64
	byRow        []float64    // each row's gain, or its centre
	innovations  []Statistics // of each row's local observations
}

// New returns an inflator. Its filter applies the rotation.
func New[T transpose.Float](settings Settings[T], rotator *filter.Filter) *Inflator[T] {
	return &Inflator[T]{settings: settings, rotator: rotator, hasFrozen: slices.Contains(settings.Frozen, true)}
}

// Before inflates x, the prior of column c, and keeps what a relaxation needs of it.
func (in *Inflator[T]) Before(c int, x kernel.Matrix) {
	s := &in.settings
	if s.Prior != 1 {
		in.findAnomalies(c, x)
		in.stats.Add(x, s.Prior-1, in.stats.Anomalies)
	}
	if s.ToPriorPerturbations > 0 || s.ToPriorSpread > 0 {
		in.findAnomalies(c, x)
		in.prior.Resize(x.Rows, x.Cols)
		in.prior.CopyFrom(in.stats.Anomalies)
		in.priorSquares = append(in.priorSquares[:0], in.stats.Squares()...)
	}
	if s.Adaptive > 0 {
		in.innovations = slices.Grow(in.innovations[:0], x.Cols)[:x.Cols]
	}
}

// After relaxes and inflates x, the analysis of column c.
func (in *Inflator[T]) After(c int, x kernel.Matrix) {
	s := &in.settings
	if s.ToPriorPerturbations > 0 {
		in.findAnomalies(c, x)
		kernel.CombineRows(in.stats.Anomalies, 1, in.prior, -1, in.stats.Anomalies)
		in.stats.Add(x, s.ToPriorPerturbations, in.stats.Anomalies)
	}
	if s.ToPriorSpread > 0 || s.Adaptive > 0 {
		in.inflateEachRow(c, x)
	} else if s.Factor != 1 {
		in.findAnomalies(c, x)
		in.stats.Add(x, s.Factor-1, in.stats.Anomalies)
	}
}

// Shift takes the steps that follow After: it adds noise, recentres, and ends with Finish.
func (in *Inflator[T]) Shift(c int, x kernel.Matrix) {
	s := &in.settings
	if s.Additive != nil {
		in.addNoise(c, x)
	}
	if s.Centre != nil {
		in.recentre(c, x)
	}
	in.Finish(c, x)
}

// Finish rotates and clips x. A lagged ensemble takes these two steps alone.
func (in *Inflator[T]) Finish(c int, x kernel.Matrix) {
	in.Rotate(x)
	if len(in.settings.Bounds) == 0 {
		return
	}
	for field, rows := range localize.FieldRows(in.settings.Grid, c) {
		if b, isBounded := in.settings.Bounds[in.settings.Grid.Fields()[field].Name]; isBounded {
			in.clip(x.Slice(0, x.Rows, rows.First, rows.End), b)
		}
	}
}

// Rotate rotates the anomalies of x, if the analysis does.
func (in *Inflator[T]) Rotate(x kernel.Matrix) {
	if rotation := in.settings.Rotation; rotation != nil {
		in.rotator.Apply(filter.Column{Data: x.Data, Members: x.Rows, Rows: x.Cols, Stride: x.Stride}, *rotation)
	}
}

func (in *Inflator[T]) clip(x kernel.Matrix, b Bounds) {
	for m := range x.Rows {
		for r, v := range x.Row(m) {
			if v < b.Min || v > b.Max {
				x.Row(m)[r] = min(max(v, b.Min), b.Max)
				in.Totals.Clipped++
			}
		}
	}
}

// findAnomalies computes the moments of x. A row that is masked or frozen gets a mean of NaN, and no anomalies.
func (in *Inflator[T]) findAnomalies(c int, x kernel.Matrix) {
	in.stats.Compute(x)
	if in.hasFrozen {
		for field, rows := range localize.FieldRows(in.settings.Grid, c) {
			for r := rows.First; r < rows.End && in.settings.Frozen[field]; r++ {
				in.stats.Means()[r] = math.NaN()
			}
		}
	}
	kernel.ClearMasked(in.stats.Anomalies, in.stats.Means())
}

// inflateEachRow applies the relaxation to prior spread and the adaptive factors.
func (in *Inflator[T]) inflateEachRow(c int, x kernel.Matrix) {
	s := &in.settings
	in.findAnomalies(c, x)
	in.byRow = kernel.Grow(in.byRow, x.Cols)
	for r, squares := range in.stats.Squares() {
		factor := s.Factor
		if s.Adaptive > 0 {
			factor = in.adapt(c, r)
		}
		if s.ToPriorSpread > 0 && !math.IsNaN(in.stats.Means()[r]) && squares > 0 {
			factor *= 1 + s.ToPriorSpread*(math.Sqrt(in.priorSquares[r]/squares)-1)
		}
		in.byRow[r] = factor - 1
	}
	for m := range x.Rows {
		anomalies := in.stats.Anomalies.Row(m)
		for r, gain := range in.byRow {
			anomalies[r] *= gain
		}
	}
	in.stats.Add(x, 1, in.stats.Anomalies)
}

func (in *Inflator[T]) addNoise(c int, x kernel.Matrix) {
	in.findAnomalies(c, x)
	draws := in.stats.Anomalies // whose buffer is free
	values, stride := in.settings.Noise.Column(c)
	kernel.Load(draws, values, stride)
	in.noise.Compute(draws)
	kernel.ClearMasked(in.noise.Anomalies, in.stats.Means())
	in.stats.Add(x, 1, in.noise.Anomalies)
}

func (in *Inflator[T]) recentre(c int, x kernel.Matrix) {
	centre, _ := in.settings.Centre.Column(c)
	in.byRow = kernel.Grow(in.byRow, x.Cols)
	for r := range in.byRow {
		in.byRow[r] = float64(centre[r])
	}
	in.stats.Recentre(x, in.byRow)
}
