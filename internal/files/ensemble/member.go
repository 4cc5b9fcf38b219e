package ensemble

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// slabValues is the size of the slabs in which whole members are read and written.
const slabValues = 1 << 20

// Verify reads a model's output, which is the only member. It must have the layout, and a
// value wherever its input had one. A value beyond a valid range is no failure of the model.
func (e *Files) Verify(input *Files, hasMovingMask func(name string) bool) error {
	outputs, inputs := NewReader[float64](e, nil), NewReader[float64](input, nil)
	defer outputs.Close()
	defer inputs.Close()
	outputs.ignoresRanges = true
	for _, slab := range e.Grid.Slabs(slabValues) {
		after := make([]float64, slab.Len)
		if err := outputs.Read(0, slab, after); err != nil {
			return err
		}
		if findSpecial(after, nil) < 0 {
			continue
		}
		before := make([]float64, slab.Len)
		if err := inputs.Read(0, slab, before); err != nil {
			return err
		}
		v := &e.variables[slab.Field]
		if err := e.checkNoNewGaps(e.Path(0), slab, after, before, v.layers != nil || hasMovingMask(v.name)); err != nil {
			return err
		}
	}
	return nil
}

// checkNoNewGaps refuses a forecast that lacks a value which its input had.
// A field whose mask may move, such as sea ice, may gain fill values, but no other NaN.
func (l *Layout) checkNoNewGaps(path string, slab grid.Slab, after, before []float64, maskMayMove bool) error {
	for i, x := range after {
		if !math.IsNaN(x) || math.IsNaN(before[i]) || maskMayMove && isMissing(x) {
			continue
		}
		what := "NaN"
		if isMissing(x) {
			what = "a fill value"
		}
		return fmt.Errorf("%s: %s is %s at %s", path, l.variables[slab.Field].name, what, l.describePlace(slab, i))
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
	clip(state[g.Level(field, 0).Offset:][:f.Depth()*f.Mesh.Len()], b)
}

func clip(values []float64, b assim.Bounds) {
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

// WriteCopy writes a state into a copy of the first member, and makes that fit to start from.
// It returns how many values the file could not hold.
func (e *Files) WriteCopy(to string, state []float64, history string) (clipped int, err error) {
	w := NewCopier[float64](e, []string{to}, history)
	if err := cmp.Or(WriteState(w, e.Grid, 0, state), w.Close()); err != nil {
		return 0, err
	}
	r := NewRestarter()
	err = r.Apply(e, []string{to}, 0)
	return w.Saturated + r.Saturated, err
}

// Observe returns a member's H(x), which is NaN wherever the member is masked.
func (e *Files) Observe(ctx context.Context, member, observations int, operator Operator[float64]) ([]float64, error) {
	r, hx := NewReader(e, operator), make([]float64, observations)
	defer r.Close()
	if err := r.observeAll(ctx, member, member+1, hx); err != nil {
		return nil, err
	}
	return hx, nil
}

// ObserveMember reads a member, and gives each slab to the reader's operator.
func (r *Reader[T]) ObserveMember(ctx context.Context, member int, hx []float64) error {
	return r.observeAll(ctx, member, member+1, hx)
}

// observeAll reads the members from first to end−1, and gives each slab to the operator.
func (r *Reader[T]) observeAll(ctx context.Context, first, end int, hx []float64) error {
	var values []T
	slabs := r.files.Grid.Slabs(slabValues)
	for member := first; member < end; member++ {
		for _, slab := range slabs {
			values = kernel.Grow(values, slab.Len)
			if err := cmp.Or(context.Cause(ctx), r.Read(member, slab, values)); err != nil {
				return err
			}
			r.operator(member, slab, values, hx)
		}
	}
	return nil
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
			clip(sum, b)
		}
		if err := w.Write(0, slab, sum); err != nil {
			return err
		}
	}
	if err := errors.Join(r.Close(), w.Close()); err != nil {
		return err
	}
	return NewRestarter().Apply(e, []string{to}, 0)
}
