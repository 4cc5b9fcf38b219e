package static

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Rows finds the covariances of one observation after another with the rows of a local domain. Most rows are
// single values of one field at one place, and a run of those shares one horizontal correlation.
type Rows struct {
	b       *Covariance
	rows    []Functional
	runs    []run
	levels  []int // of each row that is in a run
	weights []float64
	others  []int // the rows that are in no run
}

type run struct {
	first, end int
	field      int
	place      grid.Place
}

// Select moves on to a domain with some rows.
func (r *Rows) Select(b *Covariance, rows []Functional) {
	r.b, r.rows = b, rows
	r.runs, r.others = r.runs[:0], r.others[:0]
	r.levels = slices.Grow(r.levels[:0], len(rows))[:len(rows)]
	r.weights = slices.Grow(r.weights[:0], len(rows))[:len(rows)]
	for k, row := range rows {
		if len(row) != 1 {
			r.others = append(r.others, k)
			continue
		}
		y, last := &row[0], len(r.runs)-1
		r.levels[k], r.weights[k] = y.level, y.weight
		if last >= 0 && r.runs[last].end == k && r.runs[last].field == y.field && r.runs[last].place == y.place {
			r.runs[last].end++
		} else {
			r.runs = append(r.runs, run{first: k, end: k + 1, field: y.field, place: y.place})
		}
	}
}

// Covariances sets covariances[k] to what Between gives for a and row k.
func (r *Rows) Covariances(covariances []float64, a Functional) {
	clear(covariances)
	for _, k := range r.others {
		covariances[k] = r.b.Between(a, r.rows[k])
	}
	for j := range r.runs {
		run := &r.runs[j]
		totals, levels, weights := covariances[run.first:run.end], r.levels[run.first:], r.weights[run.first:]
		for i := range a {
			x := &a[i]
			if x.field != run.field {
				continue
			}
			weight, vertical, correlation := x.weight, x.vertical, r.b.horizontal(&x.place, &run.place)
			for k := range totals {
				totals[k] += weight * weights[k] * vertical[levels[k]] * correlation
			}
		}
	}
}
