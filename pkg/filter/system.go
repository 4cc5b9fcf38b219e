package filter

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// A system is the matrix that a filter factors: A, or I + S Sᵀ if that is smaller.
// It fetches S a band of observations at a time, so that S stays in the cache.
type system struct {
	obs     LocalObs
	members int     // the columns of S
	group   int     // whose members S leaves out, or −1
	scale   float64 // 1/√(N−1)
	dual    bool    // the matrix is I + S Sᵀ

	band                    LocalObs      // the observations that s and d hold
	s, d                    kernel.Matrix // d is one column; both lie in gathered
	gathered, transposed, a kernel.Matrix
}

// reset starts on a column, with S scaled for an ensemble of the given size.
func (y *system) reset(obs LocalObs, size int) {
	y.obs, y.band, y.group = obs, LocalObs{}, -1
	y.members, y.scale = obs.Table.members, 1/math.Sqrt(float64(size-1))
	// The dual takes two more products with S.
	y.dual = 8*len(obs.Index) < 7*y.members
}

// leaveOut restricts S to the members outside a group, about their own mean. Then there is no d.
func (y *system) leaveOut(group int) {
	size := y.members - y.obs.Table.groups.Size(group)
	y.reset(y.obs, size)
	y.group, y.members = group, size
	y.dual = 8*len(y.obs.Index) < 7*size
}

// gather fills dst from the observations' rows of the table, starting at a column. It subtracts each
// row's origin, unless origins is nil, and multiplies by the observation's weight and by a scale.
func (l LocalObs) gather(dst kernel.Matrix, column int, origins []float64, scale float64) {
	rows := l.Table.rows
	kernel.Gather(dst, rows.Slice(0, rows.Rows-1, column, column+dst.Cols), origins,
		kernel.Selection{Index: l.Index, Weight: l.Weight, Scale: scale})
}

// gather fills dst from the band, scaled like S.
func (y *system) gather(dst kernel.Matrix, column int, origins []float64) {
	y.band.gather(dst, column, origins, y.scale)
}

// fetch sets s and d for the observations from first to end−1.
func (y *system) fetch(first, end int) {
	p, m, table := end-first, y.members, y.obs.Table
	if p == len(y.obs.Index) && p == len(y.band.Index) {
		return
	}
	y.band = y.obs.slice(first, end)
	if y.group < 0 {
		y.gathered.Resize(p, m+1)
		y.s, y.d = y.gathered.Slice(0, p, 0, m), y.gathered.Slice(0, p, m, m+1)
		if table.perturbed > 0 { // the table has D in place of d
			y.gather(y.s, 0, nil)
		} else {
			y.gather(y.gathered, 0, nil)
		}
		return
	}
	left, right := table.groups.Range(y.group)
	origins := table.rows.Data[table.members+1+y.group:]
	y.gathered.Resize(p, m+kernel.Lanes) // the second part's padding starts anywhere
	y.s = y.gathered.Slice(0, p, 0, m)
	if left > 0 {
		y.gather(y.s.Slice(0, p, 0, left), 0, origins)
	}
	if left < m {
		y.gather(y.s.Slice(0, p, left, m), right, origins)
	}
}

func (y *system) fetchAll() { y.fetch(0, len(y.obs.Index)) }

// eachBand fetches each band in turn, and passes the alpha with which kernel.MulAdd sums over them.
func (y *system) eachBand(use func(alpha float64)) {
	p := len(y.obs.Index)
	for first, step := 0, kernel.Step(p); first < p; first += step {
		y.fetch(first, min(first+step, p))
		use(float64(min(first, 1)))
	}
}

func (y *system) order() int {
	if y.dual {
		return len(y.obs.Index)
	}
	return y.members
}

// form fills the upper triangle of a, whose eigenvalues then lie between 1 and
// 1 + trace. For A it passes each band on. For the dual it leaves the whole of S.
func (y *system) form(a kernel.Matrix, also func(alpha float64)) (trace float64) {
	if y.dual {
		y.fetchAll()
		y.formDual(a)
	} else {
		y.eachBand(func(alpha float64) {
			kernel.Gram(a, alpha, y.s)
			also(alpha)
		})
	}
	return addIdentity(a)
}

// formDual fills the upper triangle of a with S Sᵀ, for the band that has been fetched.
func (y *system) formDual(a kernel.Matrix) {
	y.transposed.Resize(y.s.Cols, y.s.Rows)
	kernel.Transpose(y.transposed, y.s)
	kernel.Gram(a, 0, y.transposed)
}

// factor is form, and leaves the Cholesky factor in y.a unless the system is stiff.
func (y *system) factor(also func(alpha float64)) bool {
	y.a.Resize(y.order(), y.order())
	return !isStiff(y.form(y.a, also)) && kernel.Cholesky(y.a)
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
