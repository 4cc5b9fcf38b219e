// Package column is what one thread does to the columns of its tile, one after another.
package column

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/anamorphosis"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/diagnostics"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/inflate"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/scheme"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// A Worker analyses columns of a tile on one thread. It has the steps of one column, each with its own buffers.
type Worker[T transpose.Float] struct {
	Grid    *grid.Grid
	Config  filter.Config
	Members *transpose.Tile[T]

	Lagged       []transpose.Tile[T]
	LaggedTruths [][]float64 // of each lagged ensemble; nil where there is no truth

	Probits     *anamorphosis.Column // nil unless the method works on them
	Finder      *localize.Finder
	Splitter    *localize.Splitter // nil if the scheme has no domains
	Augmented   *augment.State
	Updater     scheme.Updater
	Innovations inflate.Innovations
	Inflator    *inflate.Inflator[T]
	Collector   *diagnostics.Collector[T] // which adds to the Diagnostics of Totals
	Survey      diagnostics.Survey

	Totals *Totals

	states kernel.Matrix // a member in each row, and then any static ensemble
	x      kernel.Matrix // the members among those
}

// Analyse analyses the columns from first to end−1.
func (w *Worker[T]) Analyse(first, end int) error {
	for c := first; c < end; c++ {
		if (c-first)%grid.PatchColumns == 0 {
			w.Finder.Patch(c, min(c+grid.PatchColumns, end))
		}
		if err := w.analyseColumn(c); err != nil {
			return err
		}
	}
	return nil
}

// analyseColumn is the whole analysis of one column of the tile.
func (w *Worker[T]) analyseColumn(c int) error {
	w.states.Resize(w.Config.States(), w.Grid.Rows(c, c+1))
	w.x = w.states.Band(0, w.Config.Members)
	values, stride := w.Members.Column(c)
	kernel.Load(w.states, values, stride)
	w.Collector.Prior(c, w.x)
	if w.Config.Sample > 0 {
		w.Collector.Sample(c, w.states)
	}

	w.Probits.Forward(c, w.x)
	w.Inflator.Before(c, w.x)
	w.Updater.Begin(c, w.x)
	if err := w.updateDomains(c); err != nil {
		return fmt.Errorf("the column at %s: %w", w.Grid.Space().Describe(w.Grid.Position(c)), err)
	}
	w.Updater.End(w.x)
	w.Inflator.After(c, w.x)
	w.Probits.Back(w.x)
	w.Inflator.Shift(c, w.x)

	if err := w.Collector.Posterior(c, w.x); err != nil {
		return err
	}
	kernel.Store(values, stride, w.x)
	w.storeLagged(c)
	return nil
}

// updateDomains applies the filter to each local domain of the augmented column.
func (w *Worker[T]) updateDomains(c int) error {
	if w.Splitter == nil {
		return nil
	}
	x := augment.Append(w.Augmented, c, w.states, w.Lagged)
	w.Probits.ForwardAugmented(x, w.Augmented)
	for domain := range w.Splitter.Domains(c, x, w.Augmented.Layout()) {
		if err := w.Updater.Update(domain, w.Augmented); err != nil {
			return err
		}
		statistics := w.Innovations.Of(domain)
		w.Inflator.Note(domain, statistics)
		w.Survey.Domain(domain)
		w.Augmented.Note(domain, statistics.Weight > 0, w.Totals.Increments)
		if !domain.Obs.IsGlobal {
			w.Totals.Work += w.Config.Cost(len(domain.Obs.IDs), len(domain.Rows))
		}
	}
	w.Probits.BackAugmented(x)
	w.Augmented.Extract(w.states)
	w.Survey.EndColumn(c)
	return nil
}

// storeLagged finishes the column of each lagged ensemble. It overwrites w.x.
func (w *Worker[T]) storeLagged(c int) {
	for k, truth := range w.LaggedTruths {
		w.Augmented.ExtractLagged(w.x, k)
		w.Inflator.Finish(c, w.x)
		w.Collector.Smoothed(c, k, w.x, truth)
		values, stride := w.Lagged[k].Column(c)
		kernel.Store(values, stride, w.x)
	}
}

// Totals are what a thread or a rank has added up over its columns.
type Totals struct {
	Diagnostics *diagnostics.Totals
	Inflation   inflate.Totals
	Increments  *augment.Increments // of the parameters
	Surveyed    []diagnostics.LocalAnalysis
	Work        float64
}

// AddTo adds what the worker has found to the totals of its rank.
func (w *Worker[T]) AddTo(rank *Totals) {
	rank.Diagnostics.Merge(w.Totals.Diagnostics)
	rank.Inflation.Merge(&w.Inflator.Totals)
	rank.Increments.Merge(w.Totals.Increments)
	rank.Surveyed = append(rank.Surveyed, w.Survey.Found...)
	rank.Work += w.Totals.Work
}
