package assim

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A unit is some rows of a column that share their observation weights. It is
// the whole column, unless the rules split that.
type unit struct {
	rows       []unitRow // of the whole column
	x          kernel.Matrix
	whitened   *gain.Table
	ones       []float64
	report     []int
	reportRows [][]float64
	factorer   whitening.Factorer
}

type unitRow struct {
	target
	row int
}

// update applies the filter to the column in w.x, and to the rows that ride along.
func (w *worker[T]) update(c int) (err error) {
	a, u, x := w.analysis, &w.unit, w.board(c)
	var all selection
	if a.global == nil {
		all = w.finder.near(c)
	}
	w.listRows(c, x.Cols)
	if !a.rules.split {
		err = w.updateUnit(c, x, u.rows, all)
	} else {
		err = w.updateUnits(c, x, all)
	}
	w.alight()
	return err
}

// listRows lists those of the column with its riders.
func (w *worker[T]) listRows(c, count int) {
	a, u := w.analysis, &w.unit
	u.rows = u.rows[:0]
	add := func(t target) { u.rows = append(u.rows, unitRow{t, len(u.rows)}) }
	if a.rules.split {
		fields, point := a.grid.Column(c)
		for range 1 + len(a.Lagged) {
			for _, f := range fields {
				field, rule := &a.grid.Fields()[f], &a.rules.fields[f]
				for level := range field.Depth() {
					if rule.vertical == nil {
						add(target{rule.kind, math.NaN()})
					} else {
						add(target{rule.kind, rule.vertical(field.Levels.At(level, point))})
					}
				}
			}
		}
		for _, rule := range a.rules.fields[len(a.grid.Fields()):] {
			add(target{rule.kind, math.NaN()})
		}
		for _, p := range w.probes {
			add(a.targetOf(&a.Observations.Items[p.observation]))
		}
	}
	for len(u.rows) < count {
		add(target{anyKind, math.NaN()})
	}
}

// updateUnits takes the rows of x apart.
func (w *worker[T]) updateUnits(c int, x kernel.Matrix, all selection) error {
	u := &w.unit
	slices.SortStableFunc(u.rows, func(a, b unitRow) int { return a.compare(b.target) })
	var n int
	for rows := u.rows; len(rows) > 0; rows = rows[n:] {
		for n = 1; n < len(rows) && rows[n].compare(rows[0].target) == 0; {
			n++
		}
		u.x.Resize(x.Rows, n)
		for m := range x.Rows {
			for k, r := range rows[:n] {
				u.x.Row(m)[k] = x.Row(m)[r.row]
			}
		}
		if err := w.updateUnit(c, u.x, rows[:n], w.finder.keep(all, rows[0].target)); err != nil {
			return err
		}
		for m := range x.Rows {
			for k, r := range rows[:n] {
				x.Row(m)[r.row] = u.x.Row(m)[k]
			}
		}
	}
	return nil
}

// updateUnit analyses x, which holds some rows of the column.
func (w *worker[T]) updateUnit(c int, x kernel.Matrix, rows []unitRow, kept selection) error {
	a, own := w.analysis, len(rows)
	for own > 0 && rows[own-1].row >= w.x.Cols {
		own--
	}
	column := asColumn(x, len(rows)-own)
	w.noteOwnTapers(rows[own:], kept)
	if a.global != nil {
		global := a.global[rows[0].kind]
		w.filter.Apply(column, global.transform)
		w.note(rows, global.evidence)
		return nil
	}
	w.totals.Work += gain.Cost(a.config.Filter, len(kept.keys), x.Cols)
	w.note(rows, a.evidenceOf(kept))
	if a.config.Filter.Method == filter.OI {
		return w.interpolate(c, column, rows, kept)
	}
	local, err := w.whiten(kept)
	if err != nil {
		return err
	}
	return w.filter.Update(column, local)
}

// whiten copies some observations to a table of the unit's own if a report
// among them is still to be whitened, which it does after the taper.
func (w *worker[T]) whiten(kept selection) (gain.Local, error) {
	a, u, local := w.analysis, &w.unit, w.finder.local(kept)
	set := a.Observations
	if len(set.Reports) == 0 || !a.rules.split ||
		!slices.ContainsFunc(kept.keys, func(key int32) bool { return a.staysColoured(set.ReportOf(int(a.acting[key]))) }) {
		return local, nil
	}
	if u.whitened == nil {
		u.whitened = gain.NewTable(a.config.Filter)
	}
	u.whitened.Resize(len(kept.keys))
	u.ones = u.ones[:0]
	for k := 0; k < len(kept.keys); {
		report := set.ReportOf(int(a.acting[kept.keys[k]]))
		u.report, u.reportRows = u.report[:0], u.reportRows[:0]
		for ; k < len(kept.keys); k++ {
			i, row := int(a.acting[kept.keys[k]]), int(local.Index[k])
			if i < report.First || i >= report.First+report.Count {
				break
			}
			floats.ScaleTo(u.whitened.Rows(k, k+1), kept.weights[k], local.Table.Rows(row, row+1))
			u.report, u.reportRows, u.ones, local.Index[k] = append(u.report, i), append(u.reportRows, u.whitened.Row(k)), append(u.ones, 1), int32(k)
		}
		if a.staysColoured(report) {
			root, err := u.factorer.Factor(set, report, u.report)
			if err != nil {
				return local, err
			}
			root.Whiten(u.reportRows)
		}
	}
	return gain.Local{Table: u.whitened, Index: local.Index, Weight: u.ones}, nil
}
