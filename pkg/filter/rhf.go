package filter

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/num/rankhistogram"
)

// RHF is the rank histogram filter (Anderson 2010). With bounds it regresses in probit space (Anderson 2023).
const RHF Method = "rhf"

var rhfDefinition = definition{
	Traits: Traits{
		Summary: "The serial rank histogram filter, which keeps each member within its bounds (Anderson 2010, 2023).",
		Scheme:  SerialScheme, Ensemble: true, Linear: true, Localizes: true, Probits: true,
	},
	newSolver: func(c Config) solver { return &rhf{scale: rankhistogram.NewScale(c.Members)} },
	cost:      serialCost,
}

// rhf updates the rank histogram of each observation's H(x), and regresses the increments Δ of its probits u:
//
//	Z ← Z + Δ τ,  τ = ρ uᵀZ / uᵀu.
//
// Unless the Config is Bounded, H(x) stands for its own probits.
// As in ensrf, a band of observations is one triangular solve between two products.
// An assimilated row has the anomalies of u in place of those of H(x), and 1/uᵀu as its step.
type rhf struct {
	scale          rankhistogram.Scale
	first, current rankhistogram.Distribution
	hx             []float64

	u, transposed, delta, among, x, tau kernel.Matrix
}

// The parts of a row, from layout.probits on, that a method with Probits adds.
const (
	observedPart = iota // the innovation
	minPart             // the bounds of the anomalies of H(x)
	maxPart
	incrementsPart // Δ, for each member
)

// ToProbits readies a whitened row for a Config that is OnProbits. It takes the bounds of the row's anomalies,
// and the factor by which to inflate their probits.
func (f *Filter) ToProbits(t *Table, i int, lower, upper, inflation float64) {
	r, row, u := f.solver.(*rhf), t.Row(i), t.Members(i)
	own := row[t.probits:]
	own[observedPart], own[minPart], own[maxPart] = t.Innovation(i), lower, upper
	clear(u)
	if r.first.Fit(r.scale, t.Prior(i), t.bounds(i)) {
		for m, y := range t.Prior(i) {
			u[m] = r.first.Probit(y)
		}
	}
	// Like H(x) itself, the probits are kept as anomalies, and their mean with the opposite sign.
	row[t.members] = -sum(u) / float64(len(u))
	floats.AddConst(row[t.members], u)
	floats.Scale(inflation, u)
}

// Bounds returns those that ToProbits was given for observation i.
func (t *Table) Bounds(i int) (lower, upper float64) {
	return t.Row(i)[t.probits+minPart], t.Row(i)[t.probits+maxPart]
}

func (t *Table) bounds(i int) (b rankhistogram.Bounds) {
	b.Min, b.Max = t.Bounds(i)
	return b
}

func (f *rhf) assimilate(batch LocalObs, _ int, _ []float64) error {
	t, i := batch.Table, int(batch.Index[0])
	row, u := t.Row(i), t.Members(i)
	observed, move := t.Innovation(i), f.moveValues
	if t.isOnProbits {
		observed, move = row[t.probits+observedPart], f.moveProbits
	}
	switch {
	case t.isOnProbits && math.IsNaN(observed):
		return errors.New("rhf works on probits: call Filter.ToProbits after whitening")
	case !(math.Abs(observed)+floats.Norm(t.Prior(i), math.Inf(1)) < hugest):
		return ErrTooLarge
	}
	increments := row[t.probits+incrementsPart:][:len(u)]
	row[t.step] = 0
	clear(increments)
	if hasSpread := move(increments, t, i, observed); hasSpread {
		row[t.step] = 1 / kernel.Dot(u, u)
	}
	return nil
}

// moveValues sets the increments of the H(x) in row i, and reports whether that has any spread.
func (f *rhf) moveValues(increments []float64, t *Table, i int, observed float64) bool {
	if !f.current.Fit(f.scale, t.Members(i), rankhistogram.Unbounded()) {
		return false
	}
	f.current.Assimilate(increments, t.Members(i), observed)
	for m, h := range t.Members(i) {
		increments[m] = f.current.Value(f.current.Probit(h)+increments[m]) - h
	}
	return true
}

// moveProbits is moveValues for a row of probits. It replaces them by those in the distribution that H(x) has by now.
func (f *rhf) moveProbits(increments []float64, t *Table, i int, observed float64) bool {
	u := t.Members(i)
	if !f.first.Fit(f.scale, t.Prior(i), t.bounds(i)) {
		return false
	}
	f.hx = f.hx[:0]
	for _, anomaly := range u {
		f.hx = append(f.hx, f.first.Value(anomaly-t.Row(i)[t.members]))
	}
	if !f.current.Fit(f.scale, f.hx, t.bounds(i)) {
		return false
	}
	f.current.Assimilate(increments, f.hx, observed)
	for m, h := range f.hx {
		u[m] = f.current.Probit(h)
	}
	floats.AddConst(-sum(u)/float64(len(u)), u)
	return true
}

func (f *rhf) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	t := obs.Table
	f.x.Resize(z.Rows, z.Cols)
	f.x.CopyFrom(z)
	for first := 0; first < len(obs.Index); first += serialBand {
		band := obs.slice(first, min(first+serialBand, len(obs.Index)))
		count := len(band.Index)
		f.u.Resize(count, z.Rows)
		f.delta.Resize(count, z.Rows)
		band.gather(f.u, 0, nil, 1)
		band.gather(f.delta, t.probits+incrementsPart, nil, -1)

		f.transposed.Resize(z.Rows, count)
		kernel.Transpose(f.transposed, f.u)
		f.among.Resize(count, count)
		kernel.Mul(f.among, f.delta.Plain(), f.transposed)
		for k, row := range band.Index {
			f.among.Row(k)[k] = t.Row(int(row))[t.step]
		}
		f.tau.Resize(count, z.Cols)
		kernel.Mul(f.tau, f.u.Plain(), f.x)
		kernel.Forward(f.among, f.tau)
		kernel.MulAdd(f.x, -1, f.delta.T(), f.tau)
	}
	kernel.CombineRows(inc, 1, f.x, -1, z)
	clear(shift)
	return nil
}

func (*rhf) rowCost(order int) int { return 4 * order * order }
