package obs

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// An Interpolation is the operator for observations of the state's own fields.
// It is linear, so it can take a state one slab at a time.
type Interpolation struct {
	grid  *grid.Grid
	terms [][][]term // by field and level, which fixes the order of each sum
}

type term struct {
	observation, point int32
	share              float64
}

// Interpolate places each observation on the field that it names. It gives the
// status Invalid or Outside to those that it cannot place.
func Interpolate(g *grid.Grid, set *Set) (*Interpolation, error) {
	h := &Interpolation{grid: g}
	fields := map[string]int{}
	for i, f := range g.Fields() {
		fields[f.Name] = i
		h.terms = append(h.terms, make([][]term, f.Depth()))
	}
	var points, levels []grid.Weight
	for i := range set.Items {
		o := &set.Items[i]
		if o.Status > Passive {
			continue
		}
		k, known := fields[o.Variable]
		if !known {
			return nil, fmt.Errorf("observation %d is of %q, which is not in the state", i+1, o.Variable)
		}
		field := &g.Fields()[k]
		if !o.Valid() || (field.Depth() > 1 && math.IsNaN(o.Level)) {
			o.Status = Invalid
			continue
		}
		points, levels = field.Mesh.Interpolate(points[:0], o.Point), append(levels[:0], grid.Weight{Share: 1})
		if field.Levels != nil && !math.IsNaN(o.Level) {
			levels = field.Levels.Interpolate(levels[:0], o.Level)
		}
		if len(points) == 0 || len(levels) == 0 {
			o.Status = Outside
		}
		for _, level := range levels {
			terms := &h.terms[k][level.Index]
			for _, p := range points {
				*terms = append(*terms, term{int32(i), int32(p.Index), level.Share * p.Share})
			}
		}
	}
	return h, nil
}

// Observe implements Operator.
func (h *Interpolation) Observe(hx, state []float64) error {
	clear(hx)
	for _, slab := range h.grid.Slabs(math.MaxInt) {
		AddSlab(h, hx, slab, state[slab.Offset:])
	}
	return nil
}

// AddSlab adds to hx the share of H(x) that comes from one slab of x.
func AddSlab[T float32 | float64](h *Interpolation, hx []float64, slab grid.Slab, values []T) {
	points := slab.Len / slab.Levels
	for l, terms := range h.terms[slab.Field][slab.Level:][:slab.Levels] {
		level := values[l*points:][:points]
		for _, t := range terms {
			hx[t.observation] += t.share * float64(level[t.point])
		}
	}
}
