package localize

import (
	"iter"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// A Domain is a local domain: the rows of a column that share their observations and weights.
// It is the whole column, unless vertical localization or the classes of observation split that.
type Domain struct {
	Column int
	Key    Key
	Rows   []int         // within the augmented column, ascending
	Values filter.Column // of those rows
	Obs    Selection
}

// Augmentation describes the rows that follow a column's own, in this order.
type Augmentation struct {
	Lags         int     // earlier states, each with the column's rows
	Observations []int32 // whose H(x) comes last, after the parameters
}

// A Splitter cuts one column after another into local domains. Each thread needs its own.
type Splitter struct {
	finder *Finder
	domain Domain
	keys   []Key
	rows   []int
	values filter.Column
}

// NewSplitter takes a finder that searches from the grid's columns.
func NewSplitter(finder *Finder) *Splitter { return &Splitter{finder: finder} }

// Domains yields the local domains of column c, whose augmented values are x. Changes to a domain's values reach x.
// The finder must have been prepared for the column.
func (s *Splitter) Domains(c int, x kernel.Matrix, augmentation Augmentation) iter.Seq[*Domain] {
	return func(yield func(*Domain) bool) {
		l, d := s.finder.localizer, &s.domain
		near, stateRows := s.finder.Near(c), l.grid.Rows(c, c+1)
		s.rows = s.rows[:0]
		for row := range x.Cols {
			s.rows = append(s.rows, row)
		}
		if !l.isSplit {
			whole := filter.Column{Data: x.Data, Members: x.Rows, Rows: x.Cols, Stride: x.Stride, Augmented: x.Cols - stateRows}
			key := Key{AnyKind, math.NaN()}
			*d = Domain{Column: c, Key: key, Rows: s.rows, Values: whole, Obs: s.finder.Keep(near, key)}
			yield(d)
			return
		}
		s.listKeys(c, augmentation)
		slices.SortStableFunc(s.rows, func(i, j int) int { return s.keys[i].compare(s.keys[j]) })
		for left := s.rows; len(left) > 0; left = left[len(d.Rows):] {
			key, count := s.keys[left[0]], 1
			for count < len(left) && s.keys[left[count]].compare(key) == 0 {
				count++
			}
			s.gather(x, left[:count], stateRows)
			*d = Domain{Column: c, Key: key, Rows: left[:count], Values: s.values, Obs: s.finder.Keep(near, key)}
			if !yield(d) {
				return
			}
			s.scatter(x, d.Rows)
		}
	}
}

// listKeys finds the key of each row of an augmented column.
func (s *Splitter) listKeys(c int, augmentation Augmentation) {
	l := s.finder.localizer
	s.keys = s.keys[:0]
	fields, point := l.grid.Column(c)
	for _, f := range fields {
		for level := range l.grid.Fields()[f].Depth() {
			s.keys = append(s.keys, l.KeyOfValue(f, level, point))
		}
	}
	stateRows := len(s.keys)
	for range augmentation.Lags {
		s.keys = append(s.keys, s.keys[:stateRows]...)
	}
	for _, parameter := range l.rules[len(l.grid.Fields()):] {
		s.keys = append(s.keys, Key{parameter.kind, math.NaN()})
	}
	for _, i := range augmentation.Observations {
		s.keys = append(s.keys, l.KeyOfObservation(int(i)))
	}
}

func (s *Splitter) gather(x kernel.Matrix, rows []int, stateRows int) {
	s.values.Resize(x.Rows, len(rows))
	own, _ := slices.BinarySearch(rows, stateRows)
	s.values.Augmented = len(rows) - own
	for m := range x.Rows {
		from, to := x.Row(m), s.values.Member(m)
		for k, row := range rows {
			to[k] = from[row]
		}
	}
}

func (s *Splitter) scatter(x kernel.Matrix, rows []int) {
	for m := range x.Rows {
		from, to := s.values.Member(m), x.Row(m)
		for k, row := range rows {
			to[row] = from[k]
		}
	}
}

// Rows are those of a column from First to End−1.
type Rows struct{ First, End int }

// FieldRows yields each field of a column, and its rows there.
func FieldRows(g *grid.Grid, c int) iter.Seq2[int, Rows] {
	return func(yield func(int, Rows) bool) {
		fields, _ := g.Column(c)
		var rows Rows
		for _, f := range fields {
			rows = Rows{rows.End, rows.End + g.Fields()[f].Depth()}
			if !yield(f, rows) {
				return
			}
		}
	}
}
