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

// Interpolate places each observation on the field that it names, and passes over
// those that name none. It gives the status Invalid or Outside to those that it cannot place.
func Interpolate(g *grid.Grid, set *Set) (*Interpolation, error) {
	h := &Interpolation{grid: g}
	p := placer{Interpolation: h, fields: map[string]int{}}
	for i, f := range g.Fields() {
		p.fields[f.Name] = i
		h.terms = append(h.terms, make([][]term, f.Depth()))
	}
	for i := range set.Items {
		o := &set.Items[i]
		_, known := p.fields[o.Variable]
		switch {
		case o.Status > Passive:
		case !o.Valid() || !g.Space().Holds(o.Point):
			o.Status = Invalid
		case o.Variable == "":
		case !known:
			return nil, fmt.Errorf("observation %d is of %q, which is not in the state", i+1, o.Variable)
		default:
			o.Status = max(o.Status, p.place(i, o))
		}
	}
	return h, nil
}

// A placer gathers an observation's terms, and keeps them only if it has them all.
type placer struct {
	*Interpolation
	fields         map[string]int
	points, levels []grid.Weight
	pending        []placedTerm
}

type placedTerm struct {
	term
	field, level int
}

func (p *placer) place(i int, o *Observation) (status Status) {
	p.pending = p.pending[:0]
	own := p.fields[o.Variable]
	if v := p.grid.Fields()[own].Vector; v == nil {
		status = p.add(i, o, own, nil)
	} else {
		// east = x cos α − y sin α, and north = x sin α + y cos α
		x, y := math.Cos, func(angle float64) float64 { return -math.Sin(angle) }
		if o.Variable == v.Y {
			x, y = math.Sin, math.Cos
		}
		status = max(p.add(i, o, p.fields[v.X], x), p.add(i, o, p.fields[v.Y], y))
	}
	if status == Used {
		for _, t := range p.pending {
			p.terms[t.field][t.level] = append(p.terms[t.field][t.level], t.term)
		}
	}
	return status
}

func (p *placer) add(i int, o *Observation, k int, projection func(angle float64) float64) Status {
	field := &p.grid.Fields()[k]
	if field.Depth() > 1 && math.IsNaN(o.Level) {
		return Invalid
	}
	if p.points = field.Mesh.Interpolate(p.points[:0], o.Point); len(p.points) == 0 {
		return Outside
	}
	p.levels = append(p.levels[:0], grid.Weight{Share: 1})
	for n, point := range p.points {
		if field.Levels != nil && !math.IsNaN(o.Level) && (n == 0 || field.Levels.ByPoint != nil) {
			if p.levels = field.Levels.Interpolate(p.levels[:0], point.Index, o.Level); len(p.levels) == 0 {
				return Outside
			}
		}
		if projection != nil {
			point.Share *= projection(field.Angle(point.Index))
		}
		for _, level := range p.levels {
			if point.Share != 0 {
				p.pending = append(p.pending, placedTerm{term{int32(i), int32(point.Index), level.Share * point.Share}, k, level.Index})
			}
		}
	}
	return Used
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
