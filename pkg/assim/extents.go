package assim

import "math"

// eachField visits the rows, from first to end−1, of each field of a column.
func (w *worker[T]) eachField(c int, visit func(e *Extent, first, end int)) {
	fields, _ := w.analysis.grid.Column(c)
	first := 0
	for _, f := range fields {
		end := first + w.analysis.grid.Fields()[f].Depth()
		visit(&w.totals.extents[f], first, end)
		first = end
	}
}

// extendPrior needs the prior's moments in w.stats. Its comparisons pass over masked rows, which are NaN.
func (w *worker[T]) extendPrior(e *Extent, first, end int) {
	for _, mean := range w.stats.Row(0)[first:end] {
		if mean < e.Low {
			e.Low = mean
		}
		if mean > e.High {
			e.High = mean
		}
	}
	largest := 0.0
	for _, squares := range w.stats.Row(1)[first:end] {
		if squares > largest {
			largest = squares
		}
	}
	e.Spread = max(e.Spread, math.Sqrt(largest/float64(max(w.x.Rows-1, 1))))
}

// extendIncrement needs the moments of the analysis in w.stats.
func (w *worker[T]) extendIncrement(e *Extent, first, end int) {
	for r, mean := range w.stats.Row(0)[first:end] {
		if size := math.Abs(mean - w.before[first+r]); size > e.Increment {
			e.Increment = size
		}
	}
}
