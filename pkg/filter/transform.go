package filter

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A Transform is an N × N matrix that turns a column's anomalies into its
// increments. Goroutines may share it.
type Transform struct{ m kernel.Matrix }

// Apply moves the members of a column by a transform. Rows keep their bits as in Update.
func (f *Filter) Apply(col Column, t Transform) {
	f.centre(col)
	f.multiply(col, t.m)
}

// multiply needs the column's anomalies in z.
func (f *Filter) multiply(col Column, transform kernel.Matrix) {
	none := f.vectors.Row(2)
	clear(none)
	kernel.Mul(f.inc, transform.Plain(), f.z)
	kernel.Increment(col.matrix(), 1, f.inc, none)
}

func (f *Filter) findTransform(obs LocalObs) error {
	shift := f.vectors.Row(2)
	obs.width = kernel.Pad(f.identity.Cols)
	if err := f.solver.increments(f.transform, shift, f.identity, obs); err != nil {
		return err
	}
	kernel.Increment(f.transform, 0, f.identity, shift)
	return nil
}

// Transform returns what Update would do to any column. It is for the methods whose Traits are Linear.
func (f *Filter) Transform(obs LocalObs) (Transform, error) {
	n := f.identity.Rows
	t := Transform{kernel.NewMatrix(n, n)}
	if !f.traits.Linear {
		return t, fmt.Errorf("%s is not linear in the anomalies, so it has no transform", f.config.Method)
	}
	if err := f.check(obs); err != nil || len(obs.Index) == 0 {
		return t, err
	}
	f.vectors.Resize(3, n)
	err := f.findTransform(obs)
	t.m.CopyFrom(f.transform)
	return t, err
}
