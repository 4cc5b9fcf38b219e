package ensemble

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const slabValues = 1 << 20

// Verify reads a model's output. It must have the layout, and no NaN where its input had none.
func (e *Files) Verify(output, input string) error {
	r := NewReader[float64](e.At(output, input), nil)
	defer r.Close()
	for _, slab := range e.Grid.Slabs(slabValues) {
		after := make([]float64, slab.Len)
		err := r.Read(0, slab, after)
		if err == nil && findSpecial(after, nil) >= 0 {
			before := make([]float64, slab.Len)
			if err = r.Read(1, slab, before); err == nil {
				err = e.compareGaps(output, slab, after, before)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// compareGaps lets a model move a mask of fill values, as sea ice does, but not mask everything, as a model leaves it that stops early.
func (e *Files) compareGaps(path string, slab grid.Slab, after, before []float64) error {
	field, hadValues, hasValues := &e.Grid.Fields()[slab.Field], false, false
	for i, x := range after {
		if math.IsNaN(x) && !math.IsNaN(before[i]) && math.Float64bits(x) != math.Float64bits(assim.Missing()) {
			return fmt.Errorf("%s: %s is NaN at %s", path, field.Name, field.Describe(slab.Level*field.Mesh.Len()+i))
		}
		hadValues, hasValues = hadValues || !math.IsNaN(before[i]), hasValues || !math.IsNaN(x)
	}
	if hadValues && !hasValues {
		return fmt.Errorf("%s: %s has nothing but fill values", path, field.Name)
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
