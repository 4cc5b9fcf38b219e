package assim

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A selection is some used observations, by their keys, each with the square root of its taper.
type selection struct {
	keys    []int32
	weights []float64
}

func (s *selection) reset() { s.keys, s.weights = s.keys[:0], s.weights[:0] }

func (s *selection) add(keys []int32, weights []float64) {
	s.keys, s.weights = append(s.keys, keys...), append(s.weights, weights...)
}

func (s selection) slice(first, end int) selection {
	return selection{s.keys[first:end], s.weights[first:end]}
}

// A finder chooses the observations that act on a row. Each thread has its own.
type finder[T Float] struct {
	analysis *analysis[T]
	*view
	searches []*grid.Search // for each class

	all, kept selection
	distances []float64
	order     []uint64
	rows      []int32
}

// start makes it search a view from some positions.
func (f *finder[T]) start(a *analysis[T], from grid.Positions, at *view) {
	f.analysis, f.view, f.searches = a, at, a.searches(from, at.index)
}

// patch prepares near for the positions from first to end−1.
func (f *finder[T]) patch(first, end int) {
	for _, search := range f.searches {
		search.Patch(first, end)
	}
}

// near returns the observations in reach of a position: class after class or, for a sequential filter, in turn.
func (f *finder[T]) near(position int) selection {
	if len(f.searches) == 1 {
		keys, weights := f.searches[0].Near(position)
		return selection{keys, weights}
	}
	f.all.reset()
	for _, search := range f.searches {
		f.all.add(search.Near(position))
	}
	if f.analysis.config.Filter.Method.IsSequential() {
		f.order, f.distances = f.order[:0], kernel.Grow(f.distances, len(f.all.keys))
		copy(f.distances, f.all.weights)
		for k, key := range f.all.keys {
			f.order = append(f.order, uint64(key)<<32|uint64(k))
		}
		slices.Sort(f.order)
		for k, place := range f.order {
			f.all.keys[k], f.all.weights[k] = int32(place>>32), f.distances[uint32(place)]
		}
	}
	return f.all
}

// keep returns those of some observations that act on a target, with their vertical tapers too.
func (f *finder[T]) keep(all selection, t target) selection {
	a := f.analysis
	if !a.rules.split {
		return all
	}
	f.distances = kernel.Grow(f.distances, len(all.keys))
	for k, key := range all.keys {
		f.distances[k] = a.observation(key).Vertical - t.vertical
	}
	a.config.Localization.Vertical.Weigh(f.distances, a.config.Localization.Taper)
	f.kept.reset()
	for k, key := range all.keys {
		if weight := all.weights[k] * f.distances[k]; weight > 0 && a.rules.allows(t.kind, a.observation(key).Class) {
			f.kept.keys, f.kept.weights = append(f.kept.keys, key), append(f.kept.weights, weight)
		}
	}
	return f.kept
}

// local returns a selection as a filter takes it.
func (f *finder[T]) local(s selection) gain.Local {
	f.rows = slices.Grow(f.rows[:0], len(s.keys))[:len(s.keys)]
	for k, key := range s.keys {
		f.rows[k] = f.rowOf[key]
	}
	return gain.Local{Table: f.table, Index: f.rows, Weight: s.weights}
}

func (a *analysis[T]) observation(key int32) *obs.Observation {
	return &a.Observations.Items[a.acting[key]]
}
