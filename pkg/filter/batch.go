package filter

import (
	"errors"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// Batch is the sequential EnKF of Houtekamer and Mitchell (2001).
const Batch Method = "batch"

var batchDefinition = definition{
	Traits: Traits{
		Summary: "The EnKF for one batch of observations after another (Houtekamer and Mitchell 2001).",
		Scheme:  SerialScheme, Ensemble: true, Linear: true, Localizes: true, Perturbs: true, Batches: true, Groups: 2,
	},
	newSolver: func(c Config) solver { return &batch{enkf: enkf{groups: c.groups()}} },
	cost:      serialCost,
}

// batch is the EnKF for one batch of observations after another, with the tapers
// ρ on both covariances of its gain. Assimilating a batch replaces the members'
// innovations by W = (I + ρ∘S Sᵀ)⁻¹ D, and gives its rows their batch's number as
// their step. A column then moves by Wᵀ S Z, with the roots of its tapers in both W and S.
type batch struct {
	enkf
	x, step kernel.Matrix
}

func (f *batch) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	clear(shift)
	f.x.Resize(z.Rows, z.Cols)
	f.step.Resize(z.Rows, z.Cols)
	f.x.CopyFrom(z)
	number := func(k int) float64 { return obs.Table.rows.Row(int(obs.Index[k]))[obs.Table.step] }
	for first, end := 0, 0; first < len(obs.Index); first = end {
		for end < len(obs.Index) && number(end) == number(first) {
			end++
		}
		for g := range f.groups.Parts() {
			sample := f.sample(g, f.x, obs.slice(first, end))
			f.fetchAll()
			f.u.Resize(end-first, z.Cols)
			kernel.Mul(f.u, f.s.Plain(), sample)
			kernel.Mul(f.step.Band(f.groups.Range(g)), f.fetchInnovations(f.groups[g], f.groups.Size(g)), f.u)
		}
		kernel.CombineRows(f.x, 1, f.x, 1, f.step)
	}
	kernel.CombineRows(inc, 1, f.x, -1, z)
	return nil
}

func (f *batch) assimilate(obs LocalObs, number int, tapers []float64) error {
	t, p := obs.Table, len(obs.Index)
	for g := range f.groups.Parts() {
		f.choose(g, obs)
		f.fetchAll()
		f.a.Resize(p, p)
		f.formDual(f.a)
		for i := range p {
			row := f.a.Row(i)
			for j := i; j < p; j++ {
				row[j] *= tapers[i*p+j]
			}
		}
		if !(addIdentity(f.a) < hugest) {
			return ErrTooLarge
		}
		if !kernel.Cholesky(f.a) {
			return errIndefinite
		}
		innovations := func(k int) []float64 {
			return t.rows.Row(int(obs.Index[k]))[t.perturbed+f.groups[g]:][:f.groups.Size(g)]
		}
		f.u.Resize(p, f.groups.Size(g))
		for k := range p {
			copy(f.u.Row(k), innovations(k))
		}
		kernel.Solve(f.a, f.u)
		for k := range p {
			copy(innovations(k), f.u.Row(k))
		}
	}
	for _, i := range obs.Index {
		t.rows.Row(int(i))[t.step] = float64(number)
	}
	return nil
}

var errIndefinite = errors.New("the covariance of the observations is not positive definite: " +
	"their errors are too small, or the taper or the correlation is not a valid one here, " +
	"as when it reaches half way round the domain")

func (*batch) rowCost(order int) int { return 4 * order * order }
