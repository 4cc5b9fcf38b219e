package assim

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A unit is some rows of a column that share their observation weights. It is
// the whole column, unless the rules split that.
type unit struct {
	rows               []unitRow
	x                  kernel.Matrix
	all, kept          filter.Local // of the column, class after class; and of the unit
	ends               []int        // of each class in all
	distances          []float64
	whitened           *filter.Table
	report, reportRows []int
	covariance         []float64
}

type unitRow struct {
	kind     int     // as in fieldRule
	vertical float64 // NaN for none
	row      int
}

func (r unitRow) compare(other unitRow) int {
	return cmp.Or(r.kind-other.kind, cmp.Compare(r.vertical, other.vertical))
}

// update applies the filter to the column in w.x.
func (w *worker[T]) update(c int) error {
	a, u := w.analysis, &w.unit
	u.all, u.ends = filter.Local{Table: a.table.Table, Index: u.all.Index[:0], Weight: u.all.Weight[:0]}, u.ends[:0]
	for _, search := range w.searches {
		index, weight := search.Near(c)
		u.all.Index, u.all.Weight = append(u.all.Index, index...), append(u.all.Weight, weight...)
		u.ends = append(u.ends, len(u.all.Index))
	}
	if !a.rules.split || len(u.all.Index) == 0 {
		return w.apply(w.x, u.all)
	}

	u.rows = u.rows[:0]
	fields, point := a.grid.Column(c)
	for _, f := range fields {
		field, rule := &a.grid.Fields()[f], &a.rules.fields[f]
		for level := range field.Depth() {
			r := unitRow{rule.kind, math.NaN(), len(u.rows)}
			if rule.vertical != nil {
				r.vertical = rule.vertical(field.Levels.At(level, point))
			}
			u.rows = append(u.rows, r)
		}
	}
	slices.SortStableFunc(u.rows, unitRow.compare)
	var n int
	for rows := u.rows; len(rows) > 0; rows = rows[n:] {
		for n = 1; n < len(rows) && rows[n].compare(rows[0]) == 0; {
			n++
		}
		if err := w.updateUnit(rows[:n]); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker[T]) apply(x kernel.Matrix, local filter.Local) error {
	w.totals.Work += w.analysis.config.Filter.Cost(len(local.Index), x.Cols)
	return w.filter.Update(filter.Column{Data: x.Data, Members: x.Rows, Rows: x.Cols, Stride: x.Stride}, local)
}

func (w *worker[T]) updateUnit(rows []unitRow) error {
	u := &w.unit
	w.keep(rows[0])
	if err := w.whiten(); err != nil {
		return err
	}
	u.x.Resize(w.x.Rows, len(rows))
	for m := range u.x.Rows {
		for k, r := range rows {
			u.x.Row(m)[k] = w.x.Row(m)[r.row]
		}
	}
	err := w.apply(u.x, u.kept)
	for m := range u.x.Rows {
		for k, r := range rows {
			w.x.Row(m)[r.row] = u.x.Row(m)[k]
		}
	}
	return err
}

// keep chooses and weighs the observations of a row's unit.
func (w *worker[T]) keep(r unitRow) {
	a, u := w.analysis, &w.unit
	u.distances = kernel.Grow(u.distances, len(u.all.Index))
	for k, row := range u.all.Index {
		u.distances[k] = a.Observations.Items[a.observationIn[row]].Vertical - r.vertical
	}
	a.config.Localization.Vertical.Weigh(u.distances, a.config.Localization.Taper)

	u.kept = filter.Local{Table: u.all.Table, Index: u.kept.Index[:0], Weight: u.kept.Weight[:0]}
	k := 0
	for class, end := range u.ends {
		for ; k < end; k++ {
			if weight := u.all.Weight[k] * u.distances[k]; weight > 0 && a.rules.fields[r.kind].classes[class] {
				u.kept.Index, u.kept.Weight = append(u.kept.Index, u.all.Index[k]), append(u.kept.Weight, weight)
			}
		}
	}
}

// whiten copies the kept observations to a table of the unit's own if some
// report is still to be whitened, which it does after the taper.
func (w *worker[T]) whiten() error {
	a, u := w.analysis, &w.unit
	set, kept := a.Observations, &u.kept
	if len(set.Reports) == 0 || !slices.ContainsFunc(kept.Index, func(row int32) bool { return a.whitensLate(set.ReportOf(int(a.observationIn[row]))) }) {
		return nil
	}
	if u.whitened == nil {
		u.whitened = filter.NewTable(a.config.Filter)
	}
	u.whitened.Resize(len(kept.Index))
	for k := 0; k < len(kept.Index); {
		report := set.ReportOf(int(a.observationIn[kept.Index[k]]))
		u.report, u.reportRows = u.report[:0], u.reportRows[:0]
		for ; k < len(kept.Index); k++ {
			row := int(kept.Index[k])
			i := int(a.observationIn[row])
			if i < report.First || i >= report.First+report.Count {
				break
			}
			floats.ScaleTo(u.whitened.Rows(k, k+1), kept.Weight[k], kept.Table.Rows(row, row+1))
			u.report, u.reportRows, kept.Index[k], kept.Weight[k] = append(u.report, i), append(u.reportRows, k), int32(k), 1
		}
		if a.whitensLate(report) {
			u.covariance = set.AppendCovariance(u.covariance[:0], report, u.report)
			if err := u.whitened.Whiten(u.reportRows, u.covariance); err != nil {
				return err
			}
		}
	}
	kept.Table = u.whitened
	return nil
}
