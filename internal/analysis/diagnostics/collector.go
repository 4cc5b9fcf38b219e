package diagnostics

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

// The states in a tile of moments.
const (
	Mean          = iota
	Spread        // the standard deviation
	Increment     // of the mean
	Error         // of the mean, if there is a truth
	ForecastError // of the prior's mean, if the truth is in a tile
)

// Settings are what the collectors of all threads share.
type Settings[T transpose.Float] struct {
	Grid        *grid.Grid
	Members     *transpose.Tile[T]  // which holds a column's prior until Posterior has seen its analysis
	Forecast    *transpose.Tile[T]  // which is measured in place of the prior; nil for none
	Moments     *transpose.Tile[T]  // which the collectors fill; nil for none
	Truth, Norm []float64           // nil for no scores
	TruthTiles  []transpose.Tile[T] // in place of Truth, at each lag from 0, to score each field apart; nil for none
	NameOf      func(member int) string
}

// A Collector measures one column after another. Each thread needs its own.
type Collector[T transpose.Float] struct {
	Totals *Totals

	settings    Settings[T]
	stats, part kernel.Stats // of all members, and of a group
	forecast    kernel.Matrix
	priorMeans  []float64
	sampleSums  []float64 // of each row, over a static ensemble
	truth, norm []float64 // of the column
	isScored    bool
	members     []float64 // of one row
	stored      []T
}

// NewCollector returns a collector that adds to some totals.
func NewCollector[T transpose.Float](settings Settings[T], totals *Totals) *Collector[T] {
	return &Collector[T]{Totals: totals, settings: settings}
}

// Prior measures x, the prior of column c.
func (d *Collector[T]) Prior(c int, x kernel.Matrix) {
	if d.settings.Forecast != nil {
		values, stride := d.settings.Forecast.Column(c)
		d.forecast.Resize(x.Rows, x.Cols)
		kernel.Load(d.forecast, values, stride)
		x = d.forecast
	}
	d.loadTruth(c, d.settings.Truth)
	if d.isScored {
		d.score(d.Totals.forecast, x)
		d.rankTruth(d.Totals.Forecast, x, localize.Rows{End: x.Cols})
	}
	if d.settings.TruthTiles != nil {
		d.scorePriorFields(c, x)
	}
	if d.settings.Moments == nil {
		return
	}
	d.stats.Compute(x)
	d.priorMeans = append(d.priorMeans[:0], d.stats.Means()...)
	for field, rows := range localize.FieldRows(d.settings.Grid, c) {
		d.extendPrior(&d.Totals.Extents[field], rows, x.Rows)
	}
}

// Posterior measures x, the analysis of the column that Prior has seen. It returns an error if a value has blown up.
func (d *Collector[T]) Posterior(c int, x kernel.Matrix) error {
	d.stats.Compute(x)
	for r, squares := range d.stats.Squares() {
		largestAnomaly := math.Sqrt(squares)
		if T(math.Abs(d.stats.Means()[r])+largestAnomaly)*0 != 0 { // it is not finite, once it is stored
			if err := d.inspect(c, r, x.Rows); err != nil {
				return err
			}
		} else if largestAnomaly > 0 {
			d.Totals.HasSpread = true
		}
	}
	if d.settings.Moments != nil {
		d.storeMoments(c, x.Rows)
	}
	if d.isScored {
		d.score(d.Totals.analysis, x)
	}
	if d.settings.TruthTiles != nil {
		d.tallyFields(c, 0, x, analysisTallies)
	}
	d.stored = kernel.Grow(d.stored, x.Rows*x.Cols)
	kernel.Store(d.stored, x.Cols, x)
	d.Totals.Digest = Combine(d.Totals.Digest, Hash(d.stored, c))
	return nil
}

// Smoothed scores x, column c of the k-th lagged ensemble, against the truth of its time, if there is one.
func (d *Collector[T]) Smoothed(c, k int, x kernel.Matrix, truth []float64) {
	if d.settings.TruthTiles != nil {
		d.loadTruthTile(c, 1+k, x)
		d.tallyFields(c, 1+k, x, analysisTallies)
	}
	d.loadTruth(c, truth)
	if d.isScored {
		d.tally(&d.Totals.smoothed[k], x)
	}
}

func (d *Collector[T]) storeMoments(c, members int) {
	out, stride := d.settings.Moments.Column(c)
	perMember := 1 / math.Sqrt(float64(max(members-1, 1)))
	for field, rows := range localize.FieldRows(d.settings.Grid, c) {
		extent := &d.Totals.Extents[field]
		for r := rows.First; r < rows.End; r++ {
			mean := d.stats.Means()[r]
			increment := mean - d.priorMeans[r]
			out[Mean*stride+r] = T(mean)
			out[Spread*stride+r] = T(math.Sqrt(d.stats.Squares()[r]) * perMember)
			out[Increment*stride+r] = T(increment)
			if d.settings.Truth != nil || d.settings.TruthTiles != nil {
				out[Error*stride+r] = T(mean - d.truth[r])
			}
			if d.settings.TruthTiles != nil {
				out[ForecastError*stride+r] = T(d.priorMeans[r] - d.truth[r])
			}
			if math.Abs(increment) > extent.Increment {
				extent.Increment = math.Abs(increment)
			}
		}
	}
}

// extendPrior compares in a way that passes over masked rows, which are NaN.
func (d *Collector[T]) extendPrior(e *Extent, rows localize.Rows, members int) {
	largest := 0.0
	for r := rows.First; r < rows.End; r++ {
		mean, squares := d.stats.Means()[r], d.stats.Squares()[r]
		if mean < e.Low {
			e.Low = mean
		}
		if mean > e.High {
			e.High = mean
		}
		if squares > largest {
			largest = squares
		}
	}
	e.Spread = max(e.Spread, math.Sqrt(largest/float64(max(members-1, 1))))
}

// loadTruth takes a column of a truth and of the norm, and finds out whether the column counts in the scores.
func (d *Collector[T]) loadTruth(c int, truth []float64) {
	d.isScored = false
	if truth == nil {
		return
	}
	d.norm = d.settings.Grid.AppendColumn(d.norm[:0], d.settings.Norm, c)
	d.truth = d.settings.Grid.AppendColumn(d.truth[:0], truth, c)
	d.isScored = slices.Max(d.norm) > 0
}

func (d *Collector[T]) score(tallies []verify.Tally, x kernel.Matrix) {
	for g, members := range d.Totals.groups {
		d.tally(&tallies[g], x.Band(members[0], members[1]))
	}
}

func (d *Collector[T]) tally(into *verify.Tally, x kernel.Matrix) {
	d.part.Compute(x)
	into.Add(d.norm, d.truth, d.part.Means(), d.part.Squares())
}

// rankTruth notes where the truth falls among the members, in some rows of x.
func (d *Collector[T]) rankTruth(into *verify.Distribution, x kernel.Matrix, rows localize.Rows) {
	for r := rows.First; r < rows.End; r++ {
		weight := d.norm[r]
		if !(weight > 0) {
			continue
		}
		d.members = d.members[:0]
		for m := range x.Rows {
			d.members = append(d.members, x.Row(m)[r])
		}
		into.Add(weight, d.truth[r], d.members)
	}
}
