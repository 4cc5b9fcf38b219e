package filter

import "github.com/enkf-mpi/enkf-mpi/internal/kernel"

// A system is the matrix that a filter factors: A, or I + S Sᵀ if that is smaller.
type system struct {
	s, d       kernel.Matrix // S, and d as one column; both lie in gathered
	gathered   kernel.Matrix
	transposed kernel.Matrix
	a          kernel.Matrix
}

// gather fetches S and d for the whole ensemble.
func (y *system) gather(obs Local) {
	p, n := len(obs.Index), obs.Table.members
	y.gathered.Resize(p, n+1)
	obs.gather(y.gathered, 0, nil, n)
	y.s, y.d = y.gathered.Slice(0, p, 0, n), y.gathered.Slice(0, p, n, n+1)
}

// dual reports whether to work with I + S Sᵀ, which takes two more products with S.
func (y *system) dual() bool { return 8*y.s.Rows < 7*y.s.Cols }

func (y *system) order() int {
	if y.dual() {
		return y.s.Rows
	}
	return y.s.Cols
}

// form fills the upper triangle of a, whose eigenvalues then lie between 1 and 1 + trace.
func (y *system) form(a kernel.Matrix, dual bool) (trace float64) {
	s := y.s
	if dual {
		y.transposed.Resize(s.Cols, s.Rows)
		kernel.Transpose(y.transposed, s)
		s = y.transposed
	}
	kernel.Gram(a, s)
	return addIdentity(a)
}

// factor leaves the Cholesky factor in y.a, unless the system is stiff.
func (y *system) factor(dual bool) bool {
	order := y.s.Cols
	if dual {
		order = y.s.Rows
	}
	y.a.Resize(order, order)
	return !isStiff(y.form(y.a, dual)) && kernel.Cholesky(y.a)
}

// solveDual sets u to (I + S Sᵀ)⁻¹ S z, the transpose of the gain.
func (y *system) solveDual(u *kernel.Matrix, z kernel.Matrix) {
	u.Resize(y.s.Rows, z.Cols)
	kernel.Mul(*u, y.s.Plain(), z)
	kernel.Solve(y.a, *u)
}

// solve sets v to A⁻¹ z.
func (y *system) solve(v *kernel.Matrix, z kernel.Matrix) {
	v.Resize(z.Rows, z.Cols)
	v.CopyFrom(z)
	kernel.Solve(y.a, *v)
}
