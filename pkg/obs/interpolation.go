package obs

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// An Interpolation is the operator for observations of the state's own fields,
// and of functions of them. It can take a state one slab at a time.
type Interpolation struct {
	grid    *grid.Grid
	terms   [][][]term // by field and level, which fixes the order of each sum
	values  int        // a sum for each observation, and then those that functions take
	derived []derivation
}

// A Derived is a quantity that depends on some fields at one position, in any way.
type Derived struct {
	Name     string
	Fields   []string
	Function func(values []float64) float64 // several goroutines call it at once
}

// Speed returns the speed of a wind or a current whose components are the fields x and y.
func Speed(name, x, y string) Derived {
	return Derived{name, []string{x, y}, func(v []float64) float64 { return math.Sqrt(v[0]*v[0] + v[1]*v[1]) }}
}

// A derivation is an observation of a derived quantity, and the first of its sums.
type derivation struct {
	*Derived
	observation, first int
}

// A term adds the value at a point of one level, times a share, to one of an Interpolation's sums.
type term struct {
	sum, point int32
	share      float64
}

// Interpolate returns the operator that interpolates to each observation the field or the derived quantity that it
// names. It skips observations that name none. Those that it cannot place get the status Invalid or Outside.
func Interpolate(g *grid.Grid, set *Set, derived ...Derived) (*Interpolation, error) {
	h, p := &Interpolation{grid: g, values: len(set.Items)}, placer{grid: g}
	for _, f := range g.Fields() {
		h.terms = append(h.terms, make([][]term, f.Depth()))
	}
	for i := range set.Items {
		switch o := &set.Items[i]; {
		case o.Status > Passive:
		case !o.Valid() || !g.Space().Holds(o.Point):
			o.Status = Invalid
		case o.Variable != "":
			if err := h.place(&p, i, o, derived); err != nil {
				return nil, err
			}
		}
	}
	return h, nil
}

// place adds the terms of observation i, unless one of the fields that it needs cannot be interpolated to it.
func (h *Interpolation) place(p *placer, i int, o *Observation, derived []Derived) error {
	names, first := []string{o.Variable}, i
	k := slices.IndexFunc(derived, func(d Derived) bool { return d.Name == o.Variable })
	if k >= 0 {
		names, first = derived[k].Fields, h.values
	}
	p.pending = p.pending[:0]
	for n, name := range names {
		field := h.grid.FieldNamed(name)
		if field < 0 {
			return fmt.Errorf("observation %d is of %q, which is not in the state", i+1, name)
		}
		o.Status = max(o.Status, p.place(first+n, o, field))
	}
	if o.Status > Passive {
		return nil
	}
	for _, t := range p.pending {
		h.terms[t.field][t.level] = append(h.terms[t.field][t.level], t.term)
	}
	if k >= 0 {
		h.derived = append(h.derived, derivation{&derived[k], i, first})
		h.values = first + len(names)
	}
	return nil
}

// A placer gathers an observation's terms.
type placer struct {
	grid           *grid.Grid
	points, levels []grid.Weight
	pending        []placedTerm
}

type placedTerm struct {
	term
	field, level int
}

// place adds the terms of sum i, which is the value of a field at an observation.
func (p *placer) place(i int, o *Observation, field int) Status {
	f := &p.grid.Fields()[field]
	if f.Vector == nil {
		return p.add(i, o, field, nil)
	}
	// east = x cos α − y sin α, and north = x sin α + y cos α
	x, y := math.Cos, func(angle float64) float64 { return -math.Sin(angle) }
	if f.Name == f.Vector.Y {
		x, y = math.Sin, math.Cos
	}
	return max(p.add(i, o, p.grid.FieldNamed(f.Vector.X), x), p.add(i, o, p.grid.FieldNamed(f.Vector.Y), y))
}

// add adds to sum i the terms that interpolate field k. For a vector's component, the projection gives the factor
// at each point from the grid's angle there. Otherwise it is nil.
func (p *placer) add(i int, o *Observation, k int, projection func(angle float64) float64) Status {
	field := &p.grid.Fields()[k]
	if field.Depth() > 1 && math.IsNaN(o.Level) {
		return Invalid
	}
	p.points = field.Mesh.Interpolate(p.points[:0], o.Point)
	if len(p.points) == 0 {
		return Outside
	}
	p.levels = append(p.levels[:0], grid.Weight{Share: 1})
	for n, point := range p.points {
		if field.Levels != nil && !math.IsNaN(o.Level) && (n == 0 || field.Levels.ByPoint != nil) {
			p.levels = field.Levels.Interpolate(p.levels[:0], point.Index, o.Level)
			if len(p.levels) == 0 {
				return Outside
			}
		}
		if projection != nil {
			point.Share *= projection(field.Angle(point.Index))
		}
		for _, level := range p.levels {
			if point.Share != 0 {
				t := term{sum: int32(i), point: int32(point.Index), share: level.Share * point.Share}
				p.pending = append(p.pending, placedTerm{term: t, field: k, level: level.Index})
			}
		}
	}
	return Used
}

// Observe implements Operator.
func (h *Interpolation) Observe(hx, state []float64) error {
	observe := BySlabs[float64](h)
	clear(hx)
	for _, slab := range h.grid.Slabs(math.MaxInt) {
		observe(hx, slab, state[slab.Offset:])
	}
	return nil
}

// BySlabs returns a function that takes the slabs of one state after another, in
// order. With the last slab of each it adds H(x) to hx.
func BySlabs[T float32 | float64](h *Interpolation) func(hx []float64, slab grid.Slab, values []T) {
	sums := make([]float64, h.values)
	return func(hx []float64, slab grid.Slab, values []T) {
		if slab.Offset == 0 {
			clear(sums)
		}
		points := slab.Len / slab.Levels
		for l, terms := range h.terms[slab.Field][slab.Level:][:slab.Levels] {
			level := values[l*points:][:points]
			for _, t := range terms {
				sums[t.sum] += t.share * float64(level[t.point])
			}
		}
		if slab.Offset+slab.Len == h.grid.Len() {
			for _, d := range h.derived {
				sums[d.observation] = d.Function(sums[d.first:][:len(d.Fields)])
			}
			floats.Add(hx, sums[:len(hx)])
		}
	}
}
