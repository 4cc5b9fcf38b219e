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
	pending []placedCell // of the observation that is being placed
}

type placedCell struct {
	Cell
	sum int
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
	h, p := &Interpolation{grid: g, values: len(set.Items)}, NewPlacer(g)
	for _, f := range g.Fields() {
		h.terms = append(h.terms, make([][]term, f.Depth()))
	}
	for i := range set.Items {
		switch o := &set.Items[i]; {
		case o.Status > Passive:
		case !o.Valid() || !g.Space().Holds(o.Point):
			o.Status = Invalid
		case o.Variable != "":
			if err := h.place(p, i, o, derived); err != nil {
				return nil, err
			}
		}
	}
	return h, nil
}

// place adds the terms of observation i, unless one of the fields that it needs cannot be interpolated to it.
func (h *Interpolation) place(p *Placer, i int, o *Observation, derived []Derived) error {
	names, first := []string{o.Variable}, i
	k := slices.IndexFunc(derived, func(d Derived) bool { return d.Name == o.Variable })
	if k >= 0 {
		names, first = derived[k].Fields, h.values
	}
	h.pending = h.pending[:0]
	for n, name := range names {
		field := h.grid.FieldNamed(name)
		if field < 0 {
			return fmt.Errorf("observation %d is of %q, which is not in the state", i+1, name)
		}
		cells, status := p.Cells(o, field)
		o.Status = max(o.Status, status)
		for _, c := range cells {
			h.pending = append(h.pending, placedCell{c, first + n})
		}
	}
	if o.Status > Passive {
		return nil
	}
	for _, c := range h.pending {
		terms := &h.terms[c.Field][c.Level]
		*terms = append(*terms, term{sum: int32(c.sum), point: int32(c.Point), share: c.Weight})
	}
	if k >= 0 {
		h.derived = append(h.derived, derivation{&derived[k], i, first})
		h.values = first + len(names)
	}
	return nil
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
