package assim

import (
	"context"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

// analyseTile analyses this rank's columns, which its threads take patch by patch.
func (a *analysis[T]) analyseTile(nearby []int32) error {
	var at *view
	err := a.meter.Measure(Transpose, func() (err error) {
		at, err = a.fetch(nearby)
		return err
	})
	if err != nil {
		return err
	}
	first, end := a.tiles.members.Range()
	if a.config.Filter.Method.IsVariational() {
		if err := a.meter.Measure(Analyse, a.findIncrements); err != nil {
			return err
		}
	}
	a.try(Analyse, func() error { return a.startTile(at) })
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
		a.totals.add(&w.totals)
	}
	return a.meter.Measure(TransposeBack, func() error {
		if err := a.agree(); err != nil {
			return err
		}
		return a.returnProbes()
	})
}

// startTile gets the workers ready for a tile's observations.
func (a *analysis[T]) startTile(at *view) error {
	for _, w := range a.workers {
		w.analysis, w.totals = a, a.newTotals()
		w.finder.start(a, a.grid, at)
	}
	switch first, end := a.tiles.members.Range(); {
	case first == end || !a.config.filtersLocally():
	case a.config.Filter.Method == filter.OI:
		a.describeObservations(at)
	case a.global == nil && !a.config.isLocal():
		return a.workers[0].transformGlobally()
	}
	return nil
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
	filter   *gain.Filter
	finder   finder[T]
	unit     unit
	model    modelled
	totals   totals

	x, anomalies, stats kernel.Matrix // stats has the mean, the squares, and zeros
	joint               kernel.Matrix // x, and the rows that ride along
	probes              []probe       // of the column
	spreading
	truth, norm, before, members []float64 // before is the prior's mean
	stored                       []T
}

func newWorker[T Float](a *Analyzer[T]) (*worker[T], error) {
	f, err := gain.New(a.config.Filter)
	return &worker[T]{filter: f}, err
}

func (w *worker[T]) analyseColumns(first, end int) error {
	for c := first; c < end; c++ {
		if (c-first)%grid.PatchColumns == 0 && w.analysis.global == nil {
			w.finder.patch(c, min(c+grid.PatchColumns, end))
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
		w.stats.Resize(3, rows)
		w.stats.Clear()
		w.stored = kernel.Grow(w.stored, members*rows)
	}
	values, stride := a.tiles.members.Column(c)
	kernel.Load(w.x, values, stride)
	scored := w.loadTruth(a.Truth, c)
	if scored {
		w.score(forecastStage)
		w.rank()
	}
	if a.has.moments {
		w.moments()
		w.before = append(w.before[:0], w.stats.Row(0)...)
		w.eachField(c, w.extendPrior)
	}

	w.inflatePrior(c)
	update := w.update
	if a.config.Filter.Method.IsVariational() {
		update = w.addIncrements
	}
	if err := update(c); err != nil {
		return fmt.Errorf("the column at %s: %w", a.grid.Space().Describe(a.grid.Position(c)), err)
	}
	w.inflate(c)
	if err := w.record(c); err != nil {
		return err
	}

	if a.has.moments {
		w.eachField(c, w.extendIncrement)
	}
	if scored {
		w.score(analysisStage)
	}
	kernel.Store(values, stride, w.x)
	kernel.Store(w.stored, rows, w.x)
	w.totals.Digest.add(hash(w.stored, c))
	w.storeLagged(c)
	return nil
}

// hash takes values that hold no pointers.
func hash[V any](values []V, seed int) xxh3.Uint128 {
	return xxh3.Hash128Seed(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(values[0]))), uint64(seed))
}

func asColumn(x kernel.Matrix, riders int) gain.Column {
	return gain.Column{Data: x.Data, Members: x.Rows, Rows: x.Cols, Stride: x.Stride, Riders: riders}
}

// finish rotates the column in w.x if the analysis does, and clips it.
func (w *worker[T]) finish(c int) {
	a := w.analysis
	if a.config.Rotate {
		w.filter.Apply(asColumn(w.x, 0), a.rotation)
	}
	w.eachRow(c, func(r int, rule *fieldRule) {
		for m := range w.x.Rows {
			if v := &w.x.Data[m*w.x.Stride+r]; *v < rule.bounds.Min || *v > rule.bounds.Max {
				*v = min(max(*v, rule.bounds.Min), rule.bounds.Max)
				w.totals.Clipped++
			}
		}
	})
}

// eachRow visits the rows of a column, if any field has limits.
func (w *worker[T]) eachRow(c int, visit func(row int, rule *fieldRule)) {
	a, row := w.analysis, 0
	if !a.rules.limit {
		return
	}
	fields, _ := a.grid.Column(c)
	for _, f := range fields {
		for range a.grid.Fields()[f].Depth() {
			visit(row, &a.rules.fields[f])
			row++
		}
	}
}

// record checks each row's mean and spread, and keeps them.
func (w *worker[T]) record(c int) error {
	a, mean := w.analysis, w.stats.Row(0)
	var out []T
	stride, perMember := 0, 1/math.Sqrt(float64(max(w.x.Rows-1, 1)))
	if a.has.moments {
		out, stride = a.tiles.moments.Column(c)
	}
	for r, squares := range w.stats.Row(1) {
		reach := math.Sqrt(squares) // no anomaly is larger
		if T(math.Abs(mean[r])+reach)*0 != 0 {
			if err := w.inspect(c, r); err != nil {
				return err
			}
		} else if reach > 0 {
			w.totals.HasSpread = true
		}
		if out != nil {
			out[MomentMean*stride+r], out[MomentSpread*stride+r], out[MomentIncrement*stride+r] = T(mean[r]), T(reach*perMember), T(mean[r]-w.before[r])
			if a.Truth != nil {
				out[MomentError*stride+r] = T(mean[r] - w.truth[r])
			}
		}
	}
	return nil
}

// loadTruth reports whether a column counts in the scores.
func (w *worker[T]) loadTruth(truth []float64, c int) bool {
	a := w.analysis
	if truth == nil {
		return false
	}
	w.norm, w.truth = a.grid.AppendColumn(w.norm[:0], a.Norm, c), a.grid.AppendColumn(w.truth[:0], truth, c)
	return slices.Max(w.norm) > 0
}

func (w *worker[T]) score(stage int) {
	for g, members := range w.analysis.groups {
		w.tally(&w.totals.tallies[2*g+stage], w.x.Band(members[0], members[1]))
	}
}

// rank notes where the truth falls among the members.
func (w *worker[T]) rank() {
	for r, weight := range w.norm {
		if weight > 0 {
			w.members = w.members[:0]
			for m := range w.x.Rows {
				w.members = append(w.members, w.x.Data[m*w.x.Stride+r])
			}
			w.totals.distribution.Add(weight, w.truth[r], w.members)
		}
	}
}

func (w *worker[T]) tally(into *verify.Tally, members kernel.Matrix) {
	mean, squares := w.stats.Row(0), w.stats.Row(1)
	kernel.Moments(mean, squares, w.anomalies, members)
	into.Add(w.norm, w.truth, mean, squares)
}
