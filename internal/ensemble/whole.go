package ensemble

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const slabValues = 1 << 20

// Verify reads a model's output. It must have the layout, and a value wherever its input had one.
func (e *Files) Verify(output, input string, hasMovingMask func(name string) bool) error {
	r := NewReader[float64](e.At(output, input), nil)
	defer r.Close()
	for _, slab := range e.Grid.Slabs(slabValues) {
		after := make([]float64, slab.Len)
		err := r.Read(0, slab, after)
		if err == nil && findSpecial(after, nil) >= 0 {
			before := make([]float64, slab.Len)
			if err = r.Read(1, slab, before); err == nil {
				err = e.compareGaps(output, slab, after, before, hasMovingMask(e.variables[slab.Field].name))
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *Files) compareGaps(path string, slab grid.Slab, after, before []float64, mayMove bool) error {
	field := &e.Grid.Fields()[slab.Field]
	for i, x := range after {
		if math.IsNaN(x) && !math.IsNaN(before[i]) && (!mayMove || !isMissing(x)) {
			what := map[bool]string{true: "a fill value", false: "NaN"}[isMissing(x)]
			return fmt.Errorf("%s: %s is %s at %s", path, field.Name, what, field.Describe(slab.Level*field.Mesh.Len()+i))
		}
	}
	return nil
}

// ReadLevel returns one level of a member's field.
func (e *Files) ReadLevel(member, field, level int) ([]float64, error) {
	r, points := NewReader[float64](e, nil), e.Grid.Fields()[field].Mesh.Len()
	defer r.Close()
	values := make([]float64, points)
	return values, r.Read(member, e.Grid.Level(field, level), values)
}

// ReadState fills a state with a member.
func (e *Files) ReadState(member int, state []float64) error {
	r := NewReader[float64](e, nil)
	defer r.Close()
	for _, slab := range e.Grid.Slabs(slabValues) {
		if err := r.Read(member, slab, state[slab.Offset:][:slab.Len]); err != nil {
			return err
		}
	}
	return nil
}

// Clip keeps a field of a state within bounds.
func Clip(g *grid.Grid, field int, state []float64, b assim.Bounds) {
	f := &g.Fields()[field]
	values := state[g.Level(field, 0).Offset:][:f.Depth()*f.Mesh.Len()]
	for i, x := range values {
		values[i] = min(max(x, b.Min), b.Max)
	}
}

// WriteState writes a whole member.
func WriteState(w *Writer[float64], g *grid.Grid, member int, state []float64) error {
	for _, slab := range g.Slabs(slabValues) {
		if err := w.Write(member, slab, state[slab.Offset:][:slab.Len]); err != nil {
			return err
		}
	}
	return nil
}

// Observe returns the sum of some members' H(x), which is NaN wherever one of them is masked.
func (e *Files) Observe(ctx context.Context, members, observations int, operator Operator[float64]) ([]float64, error) {
	r, hx := NewReader(e, operator), make([]float64, observations)
	defer r.Close()
	var values []float64
	for member := range members {
		for _, slab := range e.Grid.Slabs(slabValues) {
			values = kernel.Grow(values, slab.Len)
			if err := cmp.Or(context.Cause(ctx), r.Read(member, slab, values)); err != nil {
				return nil, err
			}
			operator(member, slab, values, hx)
		}
	}
	return hx, nil
}

// Blend writes a weighted sum of the members, within the bounds, into a copy of the first.
func (e *Files) Blend(to string, weights []float64, bounds map[string]assim.Bounds, history string) error {
	r, w := NewReader[float64](e, nil), NewCopier[float64](e, []string{to}, history)
	defer r.Close()
	defer w.Close()
	for _, slab := range e.Grid.Slabs(slabValues) {
		first, sum, values := make([]float64, slab.Len), make([]float64, slab.Len), make([]float64, slab.Len)
		for m, weight := range weights {
			if err := r.Read(m, slab, values); err != nil {
				return err
			}
			if m == 0 {
				copy(first, values)
			}
			// The weights add up to 1, and this way a value without spread keeps its bits.
			floats.AddScaled(sum, weight, floats.SubTo(values, values, first))
		}
		floats.Add(sum, first)
		if b, bounded := bounds[e.variables[slab.Field].name]; bounded {
			for i, x := range sum {
				sum[i] = min(max(x, b.Min), b.Max)
			}
		}
		if err := w.Write(0, slab, sum); err != nil {
			return err
		}
	}
	return errors.Join(r.Close(), w.Close())
}
