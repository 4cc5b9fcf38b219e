package assim

import (
	"context"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// analyseTile analyses this rank's columns, which its threads take patch by patch.
func (a *analysis[T]) analyseTile(nearby []int32) error {
	var index *grid.Index
	err := a.meter.time(Transpose, func() (err error) {
		index, err = a.fetch(nearby)
		return err
	})
	if err != nil {
		return err
	}
	first, end := a.tile.Range()
	if a.wantsMoments {
		a.moments.Reset(a.grid, 2, first, end)
	}
	for _, w := range a.workers {
		w.start(a, index)
	}
	const share = 4 * grid.PatchColumns // so that threads seldom write to the same cache line
	a.try(Analyse, func() error {
		return parallel.For(len(a.workers), (end-first+share-1)/share, func(thread, i int) error {
			if err := context.Cause(a.ctx); err != nil {
				return err
			}
			return a.workers[thread].analyseColumns(first+i*share, min(first+(i+1)*share, end))
		})
	})
	for _, w := range a.workers {
		a.totals.sums = a.totals.plus(w.totals.sums)
		a.totals.addTallies(w.totals.tallies)
	}
	return a.meter.time(TransposeBack, a.agree)
}

// scoredGroups returns the ranges of members that get a score: the whole
// ensemble, and then its groups if it has several.
func scoredGroups(c filter.Config) (groups [][2]int) {
	groups = append(groups, [2]int{0, c.Members})
	if c.Groups > 1 {
		for p := decomp.Even(c.Members, c.Groups); len(p) > 1; p = p[1:] {
			groups = append(groups, [2]int{p[0], p[1]})
		}
	}
	return groups
}

// A worker is the buffers and the totals of one thread.
type worker[T Float] struct {
	analysis *analysis[T]
	filter   *filter.Filter
	search   *grid.Search
	totals   totals

	x, anomalies, stats kernel.Matrix // stats has the mean, the squares, and zeros
	truth, norm         []float64
	stored              []T
}

func newWorker[T Float](a *Analyzer[T]) (*worker[T], error) {
	f, err := filter.New(a.config.Filter)
	return &worker[T]{filter: f}, err
}

func (w *worker[T]) start(a *analysis[T], index *grid.Index) {
	w.analysis, w.search = a, grid.NewSearch(a.grid, index, a.config.Localization)
	w.totals = totals{tallies: make([]tallies, len(a.groups))}
}

func (w *worker[T]) analyseColumns(first, end int) error {
	for c := first; c < end; c++ {
		if (c-first)%grid.PatchColumns == 0 {
			w.search.Patch(c, min(c+grid.PatchColumns, end))
		}
		if err := w.analyseColumn(c); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker[T]) analyseColumn(c int) error {
	a := w.analysis
	members, rows := a.config.Filter.Members, a.grid.Rows(c, c+1)
	if w.x.Cols != rows {
		w.x.Resize(members, rows)
		w.anomalies.Resize(members, rows)
		w.stats = kernel.NewMatrix(3, rows)
		w.stored = make([]T, members*rows)
	}
	values, stride := a.tile.Column(c)
	kernel.Load(w.x, values, stride)
	scored := w.loadTruth(c)
	if scored {
		w.score(forecastStage)
	}

	local := filter.Local{Table: a.table.Table}
	local.Index, local.Weight = w.search.Near(c)
	if err := w.filter.Update(filter.Column{Data: w.x.Data, Members: members, Rows: rows, Stride: w.x.Stride}, local); err != nil {
		at := a.grid.Position(c)
		return fmt.Errorf("the column at longitude %.7g, latitude %.7g: %w", at.Lon, at.Lat, err)
	}
	w.totals.Work += a.config.Filter.Cost(len(local.Index), rows)
	w.inflate()
	if err := w.record(c); err != nil {
		return err
	}

	if scored {
		w.score(analysisStage)
	}
	kernel.Store(values, stride, w.x)
	kernel.Store(w.stored, rows, w.x)
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&w.stored[0])), len(w.stored)*valueBytes[T]())
	w.totals.Digest.add(xxh3.Hash128Seed(bytes, uint64(c)))
	return nil
}

// inflate widens the analysed column. It leaves the moments from before that in stats.
func (w *worker[T]) inflate() {
	mean := w.stats.Row(0)
	kernel.Moments(mean, w.stats.Row(1), w.anomalies, w.x)
	if factor := w.analysis.config.Inflation; factor != 1 {
		kernel.ClearMasked(w.anomalies, mean)
		kernel.Increment(w.x, factor-1, w.anomalies, w.stats.Row(2))
	}
}

// record checks each row's mean and spread, and keeps them.
func (w *worker[T]) record(c int) error {
	a, mean := w.analysis, w.stats.Row(0)
	var out []T
	stride, perMember := 0, 1/math.Sqrt(float64(w.x.Rows-1))
	if a.wantsMoments {
		out, stride = a.moments.Column(c)
	}
	for r, squares := range w.stats.Row(1) {
		reach := a.config.Inflation * math.Sqrt(squares) // no anomaly is larger
		if T(math.Abs(mean[r])+reach)*0 != 0 {
			if err := w.inspect(c, r); err != nil {
				return err
			}
		} else if reach > 0 {
			w.totals.HasSpread = true
		}
		if out != nil {
			out[r], out[stride+r] = T(mean[r]), T(reach*perMember)
		}
	}
	return nil
}

// loadTruth reports whether a column counts in the scores.
func (w *worker[T]) loadTruth(c int) bool {
	a := w.analysis
	if a.Truth == nil {
		return false
	}
	w.norm, w.truth = a.grid.AppendColumn(w.norm[:0], a.Norm, c), a.grid.AppendColumn(w.truth[:0], a.Truth, c)
	return slices.Max(w.norm) > 0
}

func (w *worker[T]) score(stage int) {
	mean, squares := w.stats.Row(0), w.stats.Row(1)
	for g, members := range w.analysis.groups {
		kernel.Moments(mean, squares, w.anomalies, w.x.Band(members[0], members[1]))
		w.totals.tallies[g][stage].Add(w.norm, w.truth, mean, squares)
	}
}
