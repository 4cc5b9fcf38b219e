package filter

import (
	"github.com/enkf-mpi/enkf-mpi/internal/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// enkf moves each member by K times its own perturbed innovations. With several
// groups, the gain K of each comes from the M members outside it, about their
// own mean and with M in place of N.
type enkf struct {
	system
	groups decomp.Partition

	innovations, outside, u, v kernel.Matrix
}

func newEnKF(c Config) method {
	f := enkf{groups: c.groups()}
	if c.Groups == c.Members {
		return &leaveOneOut{enkf: f}
	}
	return &f
}

func (f *enkf) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs Local) error {
	clear(shift)
	for g := range f.groups.Parts() {
		first, end := f.groups.Range(g)
		sample := z
		if f.groups.Parts() == 1 {
			f.gather(obs)
		} else {
			sample = f.gatherOutside(g, z, obs)
		}
		f.innovations.Resize(len(obs.Index), end-first)
		obs.gather(f.innovations, obs.Table.perturbed+first, nil, sample.Rows)
		if err := f.applyGain(inc.Band(first, end), sample); err != nil {
			return err
		}
	}
	return nil
}

// gatherOutside fetches S, and returns z, for the members outside group g. The
// latter needs no centring, since the gain ignores a constant once S is centred.
func (f *enkf) gatherOutside(g int, z kernel.Matrix, obs Local) kernel.Matrix {
	first, end := f.groups.Range(g)
	p, n := len(obs.Index), z.Rows
	m := n - (end - first)
	origins := obs.Table.rows.Data[n+1+g:]
	f.gathered.Resize(p, m+kernel.Lanes) // the second part's padding starts anywhere
	f.s = f.gathered.Slice(0, p, 0, m)
	f.outside.Resize(m, z.Cols)
	if first > 0 {
		obs.gather(f.s.Slice(0, p, 0, first), 0, origins, m)
		f.outside.Band(0, first).CopyFrom(z.Band(0, first))
	}
	if end < n {
		obs.gather(f.s.Slice(0, p, first, m), end, origins, m)
		f.outside.Band(first, m).CopyFrom(z.Band(end, n))
	}
	return f.outside
}

// applyGain sets inc to Dᵀ S A⁻¹ z, multiplying in the cheapest order.
func (f *enkf) applyGain(inc, z kernel.Matrix) error {
	dual := f.dual()
	if !f.factor(dual) {
		return stiffIncrements(inc, nil, z, f.s, f.innovations, nil)
	}
	if dual {
		f.solveDual(&f.u, z)
		kernel.Mul(inc, f.innovations.T(), f.u)
		return nil
	}

	f.solve(&f.v, z)
	p, m, size, rows := f.s.Rows, f.s.Cols, inc.Rows, kernel.Pad(z.Cols)
	if p*rows*(m+size) < m*size*(p+rows) {
		f.u.Resize(p, z.Cols)
		kernel.Mul(f.u, f.s.Plain(), f.v)
		kernel.Mul(inc, f.innovations.T(), f.u)
	} else {
		f.u.Resize(size, m)
		kernel.Mul(f.u, f.innovations.T(), f.s)
		kernel.Mul(inc, f.u.Plain(), f.v)
	}
	return nil
}
