package assim

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// Rows ride along with a column to be updated by the same weights. After the
// column's own come those of each lagged ensemble, the parameters, and the probes.

func (w *worker[T]) firstParameter() int { return w.x.Cols * (1 + len(w.analysis.Lagged)) }
func (w *worker[T]) firstProbe() int     { return w.firstParameter() + len(w.analysis.config.Parameters) }

// board returns the column with its riders.
func (w *worker[T]) board(c int) kernel.Matrix {
	a, members, rows := w.analysis, w.x.Rows, w.x.Cols
	w.probes = a.probesAt(c)
	if w.joint.Resize(members, w.firstProbe()+len(w.probes)); w.joint.Cols == rows {
		return w.x
	}
	w.joint.Slice(0, members, 0, rows).CopyFrom(w.x)
	for k := range a.Lagged {
		values, stride := a.tiles.lagged[k].Column(c)
		for m := range members {
			for r, v := range values[m*stride:][:rows] {
				w.joint.Row(m)[(k+1)*rows+r] = float64(v)
			}
		}
	}
	for m, values := range a.parameters {
		copy(w.joint.Row(m)[w.firstParameter():], values)
	}
	for k, p := range w.probes {
		column := w.joint.Data[w.firstProbe()+k:]
		for m, y := range w.finder.table.Prior(int(p.row)) {
			column[m*w.joint.Stride] = y
		}
	}
	return w.joint
}

// alight takes the updated column apart again, but for the lagged ensembles.
func (w *worker[T]) alight() {
	if w.joint.Cols > w.x.Cols {
		w.x.CopyFrom(w.joint.Slice(0, w.x.Rows, 0, w.x.Cols))
		w.readParameters()
		w.readProbes()
	}
}

// storeLagged finishes the column of each lagged ensemble. It overwrites w.x.
func (w *worker[T]) storeLagged(c int) {
	a, rows := w.analysis, w.x.Cols
	for k, lagged := range a.Lagged {
		w.x.CopyFrom(w.joint.Slice(0, w.x.Rows, (k+1)*rows, (k+2)*rows))
		w.finish(c)
		if w.loadTruth(lagged.Truth, c) {
			w.tally(&w.totals.tallies[2*len(a.groups)+k], w.x)
		}
		values, stride := a.tiles.lagged[k].Column(c)
		kernel.Store(values, stride, w.x)
	}
}
