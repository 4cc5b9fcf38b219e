package filter

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// GETKF is the gain form of the LETKF, with a modulated ensemble (Bishop, Whitaker and Lei 2017).
const GETKF Method = "getkf"

var getkfDefinition = definition{
	Traits: Traits{
		Summary: "The gain form of the LETKF, which localizes vertically in model space (Bishop, Whitaker and Lei 2017).",
		Scheme:  LocalScheme, Ensemble: true, KalmanGain: true, Localizes: true, Modulates: true,
	},
	newSolver: func(Config) solver { return new(getkf) },
	cost:      letkfDefinition.cost,
}

// Modulated returns the place for the H(x) of the modulated ensemble of observation i, with the N members of one mode
// after those of another. After Centre it holds their anomalies, about the mean of each mode.
func (t *Table) Modulated(i int) []float64 { return t.Row(i)[t.modulated:][:t.modes*t.members] }

func centreModes(hx []float64, members int, inflation float64) {
	for ; len(hx) > 0; hx = hx[members:] {
		toAnomalies(hx[:members], inflation)
	}
}

// getkf takes its gain from the modulated anomalies Ẑ, and their Ŝ. With B = I + Ŝ Ŝᵀ and Â = I + ŜᵀŜ, it moves
//
//	the mean by dᵀ B⁻¹ Ŝ Ẑ = dᵀ Ŝ Â⁻¹ Ẑ,  and the anomalies by Sᵀ g(B) Ŝ Ẑ = Sᵀ Ŝ g(Â) Ẑ,  g(x) = −1 / (x + x^½).
//
// It reduces the smaller of B and Â, as letkf does.
type getkf struct {
	plain   system
	reduced kernel.Tridiagonal

	s, transposed, u, v, row, observed kernel.Matrix // s is Ŝ
}

func (f *getkf) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	f.plain.reset(obs, z.Rows)
	f.plain.fetchAll()
	modulated := z
	f.s.Resize(len(obs.Index), max(obs.Table.modes, 1)*z.Rows)
	obs.gather(f.s, obs.Table.modulated, nil, f.plain.scale)
	if obs.Table.modes > 0 {
		modulated = obs.Modulated.matrix()
	}
	isDual := f.s.Rows < f.s.Cols
	trace := f.form(modulated, isDual)
	if isStiff(trace) {
		return f.stiffIncrements(inc, shift, modulated)
	}

	f.v.Resize(f.u.Rows, z.Cols)
	f.row.Resize(1, f.u.Rows)
	f.reduced.Reduce(f.u)
	f.reduced.Factor(quadratureFor(1 + trace).dual)
	f.reduced.SolveBorder(f.row.Data)
	kernel.Mul(asRow(shift, z.Cols), f.row.Plain(), f.u)
	f.reduced.Apply(f.v, f.u)
	f.reduced.FromBasis(f.v)

	observed := f.v
	if !isDual {
		f.observed.Resize(f.s.Rows, z.Cols)
		observed = f.observed
		kernel.Mul(observed, f.s.Plain(), f.v)
	}
	kernel.Mul(inc, f.plain.s.T(), observed)
	return nil
}

// form readies B, d and Ŝ Ẑ for the reduction, or else Â, Ŝᵀd and Ẑ. It returns the trace of ŜᵀŜ.
func (f *getkf) form(modulated kernel.Matrix, isDual bool) (trace float64) {
	a, border := f.reduced.Reset(min(f.s.Rows, f.s.Cols))
	f.u.Resize(a.Rows, modulated.Cols)
	if isDual {
		f.transposed.Resize(f.s.Cols, f.s.Rows)
		kernel.Transpose(f.transposed, f.s)
		kernel.Gram(a, 0, f.transposed)
		copyVector(border, f.plain.d)
		kernel.Mul(f.u, f.s.Plain(), modulated)
	} else {
		kernel.Gram(a, 0, f.s)
		kernel.Mul(border, f.plain.d.T(), f.s)
		f.u.CopyFrom(modulated)
	}
	return addIdentity(a)
}

// stiffIncrements takes the singular vectors of Ŝ = U Σ Vᵀ, with which f(B) Ŝ = U f(1 + Σ²) Σ Vᵀ.
func (f *getkf) stiffIncrements(inc kernel.Matrix, shift []float64, modulated kernel.Matrix) error {
	values, u, v, err := singularVectors(f.s, f.plain.d)
	if err != nil {
		return err
	}
	var along, ofMean, ofAnomalies mat.Dense
	along.Mul(v.T(), dense(modulated))
	ofMean.Mul(u.T(), dense(f.plain.d))
	ofAnomalies.Mul(u.T(), dense(f.plain.s))
	for k, sigma := range values {
		b := 1 + sigma*sigma
		floats.Scale(sigma/b, ofMean.RawRowView(k))
		floats.Scale(-sigma/(b+math.Sqrt(b)), ofAnomalies.RawRowView(k))
	}
	dense(asRow(shift, inc.Cols)).Mul(ofMean.T(), &along)
	dense(inc).Mul(ofAnomalies.T(), &along)
	return nil
}
