package filter

import (
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A Transform is an N × N matrix that turns a column's anomalies into its increments, or one row of it if all are
// the same. Goroutines may share it. The zero value changes nothing.
type Transform struct {
	// At most one of the two has rows.
	m      kernel.Matrix
	single kernel.Singles

	isRoot bool // single is A^-½ − I, plus the same weights in each row
}

func (t *Transform) clear() {
	t.m.Rows = 0
	t.single.Rows = 0
	t.isRoot = false
}

// Apply moves the members of a column by a transform. Rows keep their bits as in Update.
func (f *Filter) Apply(col Column, t Transform) {
	switch {
	case t.m.Rows == 1:
		_, shift := f.centre(col)
		kernel.Mul(asRow(shift, col.Rows), t.m.Plain(), f.z)
		kernel.Increment(col.matrix(), 0, f.z, shift)
	case t.m.Rows > 0:
		f.centre(col)
		f.multiply(col, t.m)
	case t.single.Rows > 0:
		f.centre(col)
		f.multiplySingle(col, t.single)
	}
}

// multiply needs the column's anomalies in z.
func (f *Filter) multiply(col Column, transform kernel.Matrix) {
	none := f.vectors.Row(2)
	clear(none)
	kernel.Mul(f.inc, transform.Plain(), f.z)
	kernel.Increment(col.matrix(), 1, f.inc, none)
}

func (f *Filter) findTransform(transform kernel.Matrix, obs LocalObs) error {
	shift := f.vectors.Row(2)
	obs.width = kernel.Pad(f.identity.Cols)
	if err := f.solver.increments(transform, shift, f.identity, obs); err != nil {
		return err
	}
	kernel.Increment(transform, 0, f.identity, shift)
	return nil
}

// Transform sets t to what Update would do to any column. It is for the methods whose Traits are Linear.
// It allocates only if t is too small.
func (f *Filter) Transform(t *Transform, obs LocalObs) error {
	n := f.config.States()
	t.clear()
	if !f.traits.Linear {
		return fmt.Errorf("%s is not linear in the anomalies, so it has no transform", f.config.Method)
	}
	if err := f.check(obs); err != nil || len(obs.Index) == 0 {
		return err
	}
	if solver, shifts := f.solver.(shiftSolver); shifts {
		t.m.Resize(1, n)
		return solver.meanWeights(t.m, obs)
	}
	t.m.Resize(n, n)
	f.vectors.Resize(3, n)
	// Without a taper, one transform serves all columns, so its speed does not matter, and it keeps the bits of Update.
	obs.isForTransform = slices.ContainsFunc(obs.Weight, func(w float64) bool { return w < 1 })
	return f.findTransform(t.m, obs)
}

// Interpolate sets t to the sum of three other transforms, each times its share, as within a triangle.
// For fewer, leave the rest as zero Transforms. All must have the same precision. Interpolating between the
// transforms of a square-root filter keeps the mean of the anomalies at zero (Yang et al. 2009).
func (t *Transform) Interpolate(corners [3]Transform, shares [3]float64) {
	some := slices.IndexFunc(corners[:], func(c Transform) bool { return c.m.Rows+c.single.Rows > 0 })
	t.clear()
	if some < 0 {
		return
	}
	for k, corner := range corners {
		if corner.m.Rows+corner.single.Rows == 0 {
			corners[k], shares[k] = corners[some], 0
		}
	}
	a, b, c := &corners[0], &corners[1], &corners[2]
	if a.single.Rows > 0 {
		t.single.Resize(a.single.Rows, a.single.Cols)
		t.single.Combine(shares, [3]kernel.Singles{a.single, b.single, c.single})
		return
	}
	t.m.Resize(a.m.Rows, a.m.Cols)
	kernel.CombineThree(t.m, shares, [3]kernel.Matrix{a.m, b.m, c.m})
}
