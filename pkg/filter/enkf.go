package filter

import (
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// EnKF is the filter with perturbed observations (Houtekamer and Mitchell 1998).
const EnKF Method = "enkf"

var enkfDefinition = definition{
	Traits: Traits{
		Summary: "The EnKF with perturbed observations, alone, as a pair or in groups (Houtekamer and Mitchell 1998).",
		Scheme:  LocalScheme, Ensemble: true, Linear: true, KalmanGain: true, Localizes: true, Perturbs: true, Groups: 1,
	},
	newSolver: newEnKF,
}

// enkf moves each member by K times its own perturbed innovations. With several
// groups, the gain K of each comes from the M members outside it, about their
// own mean and with M in place of N.
type enkf struct {
	system
	groups decomp.Partition

	innovations, outside, u, v kernel.Matrix
	c                          kernel.Matrix // DᵀS
}

func newEnKF(c Config) solver {
	f := enkf{groups: c.groups()}
	if c.Groups == c.Members {
		return &leaveOneOut{enkf: f}
	}
	return &f
}

func (f *enkf) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	clear(shift)
	for g := range f.groups.Parts() {
		first, end := f.groups.Range(g)
		if err := f.applyGain(inc.Band(first, end), f.sample(g, z, obs), first); err != nil {
			return err
		}
	}
	return nil
}

// choose sets the system to the members from which a group takes its gain.
func (f *enkf) choose(group int, obs LocalObs) {
	f.reset(obs, obs.Table.members)
	if f.groups.Parts() > 1 {
		f.leaveOut(group)
	}
}

// sample is choose, and returns those members of z. They need no centring,
// since the gain ignores a constant once S is centred.
func (f *enkf) sample(group int, z kernel.Matrix, obs LocalObs) kernel.Matrix {
	f.choose(group, obs)
	if f.groups.Parts() == 1 {
		return z
	}
	first, end := f.groups.Range(group)
	f.outside.Resize(f.members, z.Cols)
	f.outside.Band(0, first).CopyFrom(z.Band(0, first))
	if end < z.Rows {
		f.outside.Band(first, f.members).CopyFrom(z.Band(end, z.Rows))
	}
	return f.outside
}

// fetchInnovations sets D for the observations that S holds, and some members.
func (f *enkf) fetchInnovations(first, count int) kernel.Factor {
	f.innovations.Resize(len(f.band.Index), count)
	f.gather(f.innovations, f.obs.Table.perturbed+first, nil)
	return f.innovations.T()
}

// applyGain sets inc to Dᵀ S A⁻¹ z for the members from first, multiplying in the cheapest order.
func (f *enkf) applyGain(inc, z kernel.Matrix, first int) error {
	p, rows := len(f.obs.Index), f.obs.width
	m, size := z.Rows, inc.Rows // the members that give the gain, and those that take it
	fewRows := p*(rows+fetchCost)*(m+size) < m*size*(p+rows)+p*fetchCost*size
	f.c.Resize(size, m)
	ok := f.factor(func(alpha float64) {
		if !fewRows {
			kernel.MulAdd(f.c, alpha, f.fetchInnovations(first, size), f.s)
		}
	})
	switch {
	case !ok:
		f.fetchAll()
		f.fetchInnovations(first, size)
		return stiffIncrements(inc, nil, z, f.s, f.innovations, nil)
	case f.dual:
		f.solveDual(&f.u, z)
		kernel.Mul(inc, f.fetchInnovations(first, size), f.u)
	case fewRows:
		f.solve(&f.v, z)
		f.eachBand(func(alpha float64) {
			f.u.Resize(f.s.Rows, z.Cols)
			kernel.Mul(f.u, f.s.Plain(), f.v)
			kernel.MulAdd(inc, alpha, f.fetchInnovations(first, size), f.u)
		})
	default:
		f.solve(&f.v, z)
		kernel.Mul(inc, f.c.Plain(), f.v)
	}
	return nil
}

// fetchCost is that of fetching a value of S or D, in multiply-adds.
const fetchCost = 6

func (*enkf) rowCost(order int) int { return order * (2*order + 20) }
