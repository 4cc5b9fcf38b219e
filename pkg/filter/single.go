package filter

import "github.com/enkf-mpi/enkf-mpi/internal/num/kernel"

// A singleSolver has a faster way to a transform in single precision, which suits some observations only.
type singleSolver interface {
	// singleTransform reports whether it has set the transform. There is at least one observation.
	singleTransform(transform *kernel.Singles, obs LocalObs) bool
}

type singleBuffers struct {
	z, inc    kernel.Singles
	unrounded Transform
}

// SingleTransform is Transform in single precision, which is faster to find, to interpolate and to apply. It is for
// transforms that are to be interpolated, since it moves an analysis by up to about 1e-4 of its spread or increment.
func (f *Filter) SingleTransform(t *Transform, obs LocalObs) error {
	if _, shifts := f.solver.(shiftSolver); shifts { // one row is cheap in any precision
		return f.Transform(t, obs)
	}
	t.clear()
	if err := f.check(obs); err != nil {
		return err
	}
	if solver, isSingle := f.solver.(singleSolver); isSingle && len(obs.Index) > 0 && solver.singleTransform(&t.single, obs) {
		t.isRoot = true
		return nil
	}
	t.clear()
	unrounded := &f.singles.unrounded
	if err := f.Transform(unrounded, obs); err != nil || unrounded.m.Rows == 0 {
		return err
	}
	t.single.Round(unrounded.m)
	return nil
}

// multiplySingle is multiply in single precision. The members themselves keep double precision.
func (f *Filter) multiplySingle(col Column, transform kernel.Singles) {
	z, inc := &f.singles.z, &f.singles.inc
	z.Round(f.z)
	inc.Resize(z.Rows, z.Cols)
	inc.Mul(transform, *z)
	kernel.Load(f.inc, inc.Data, inc.Stride)
	none := f.vectors.Row(2)
	clear(none)
	kernel.Increment(col.matrix(), 1, f.inc, none)
}
