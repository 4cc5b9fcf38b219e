package filter

import "github.com/enkf-mpi/enkf-mpi/internal/num/kernel"

// leaveOneOut is the EnKF with a group for each member, from one factorization.
//
// Member i's weights w minimize |w|² + |Dᵢ − S w|², subject to wᵢ = 0 and
// Σw = 0, with S and D scaled for N−1 members. Let B be the inverse of A on the
// vectors of zero sum. A Lagrange multiplier for the first condition gives
//
//	w = B c − Bᵢ (B c)ᵢ / Bᵢᵢ,   c = SᵀDᵢ.
type leaveOneOut struct {
	enkf
	centring, b kernel.Matrix
}

func (f *leaveOneOut) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	n := z.Rows
	f.reset(obs, n-1)
	f.dual = false
	f.c.Resize(n, n)
	if !f.factor(func(alpha float64) { kernel.MulAdd(f.c, alpha, f.fetchInnovations(0, n), f.s) }) {
		return f.enkf.increments(inc, shift, z, obs)
	}
	f.solve(&f.b, f.centringMatrix(n))

	// Taking (B c)ᵢ / Bᵢᵢ off cᵢ turns B c into w.
	for i := range n {
		b, c := f.b.Row(i), f.c.Row(i)
		c[i] -= kernel.Dot(b, c) / b[i]
	}
	f.v.Resize(n, z.Cols)
	kernel.Mul(f.v, f.b.Plain(), z)
	kernel.Mul(inc, f.c.Plain(), f.v)
	clear(shift)
	return nil
}

// centringMatrix returns I − 11ᵀ/n.
func (f *leaveOneOut) centringMatrix(n int) kernel.Matrix {
	if f.centring.Rows != n {
		f.centring.Resize(n, n)
		for i := range f.centring.Data {
			f.centring.Data[i] = -1 / float64(n)
		}
		addIdentity(f.centring)
	}
	return f.centring
}
