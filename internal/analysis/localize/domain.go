package localize

import (
	"cmp"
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

	// Parts replace Obs where the weights are interpolated: they are the local analyses at the nodes around the domain.
	Parts []Part
}

// A Part is the observations of one local analysis, and its share in a domain's weights. Their IDs ascend.
type Part struct {
	Share float64
	Obs   Selection
}

// AppendParts appends some parts, with their shares multiplied by a factor.
func AppendParts(to []Part, factor float64, parts []Part) []Part {
	for _, part := range parts {
		to = append(to, Part{factor * part.Share, part.Obs})
	}
	return to
}

// Main returns the observations of the domain's analysis, or those of the part with the largest share in it.
func (d *Domain) Main() Selection {
	if len(d.Parts) == 0 {
		return d.Obs
	}
	return slices.MaxFunc(d.Parts, func(a, b Part) int { return cmp.Compare(a.Share, b.Share) }).Obs
}

// TaperOf returns the taper of a used observation in the domain's analysis.
func (d *Domain) TaperOf(id int32) (taper float64) {
	if k := d.Obs.Find(id); k >= 0 {
		return d.Obs.Weights[k] * d.Obs.Weights[k]
	}
	for _, part := range d.Parts {
		if k, isFound := slices.BinarySearch(part.Obs.IDs, id); isFound {
			taper += part.Share * part.Obs.Weights[k] * part.Obs.Weights[k]
		}
	}
	return taper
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
		slices.SortStableFunc(s.rows, func(i, j int) int { return s.keys[i].Compare(s.keys[j]) })
		for left := s.rows; len(left) > 0; left = left[len(d.Rows):] {
			key, count := s.keys[left[0]], 1
			for count < len(left) && s.keys[left[count]].Compare(key) == 0 {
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
		s.keys = append(s.keys, l.nearestLevel(l.KeyOfObservation(int(i)), s.keys[:stateRows]))
	}
}

// nearEnough is the share of the vertical cutoff within which a level's analysis stands for that at an observation.
// The observation's own taper is 0.9 there, and its statistics allow for that.
const nearEnough = 1.0 / 8

// nearestLevel returns the key of the nearest of some levels if that is near enough, and else the observation's own.
// So the statistics of an observation seldom need a local analysis of their own.
func (l *Localizer) nearestLevel(own Key, levels []Key) Key {
	nearest, least := own, nearEnough*l.Vertical.Cutoff
	for _, level := range levels {
		if distance := math.Abs(level.Vertical - own.Vertical); distance < least && level.Kind == own.Kind {
			nearest, least = level, distance
		}
	}
	return nearest
}

func (s *Splitter) gather(x kernel.Matrix, rows []int, stateRows int) {
	s.values.Resize(x.Rows, len(rows))
	own, _ := slices.BinarySearch(rows, stateRows)
	s.values.Augmented = len(rows) - own
	data, stride := s.values.Data, s.values.Stride
	for k, row := range rows {
		for m := range x.Rows {
			data[m*stride+k] = x.Data[m*x.Stride+row]
		}
	}
}

func (s *Splitter) scatter(x kernel.Matrix, rows []int) {
	data, stride := s.values.Data, s.values.Stride
	for k, row := range rows {
		for m := range x.Rows {
			x.Data[m*x.Stride+row] = data[m*stride+k]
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
