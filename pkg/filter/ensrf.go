package filter

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// EnSRF is the serial ensemble square-root filter (Whitaker and Hamill 2002).
const EnSRF Method = "ensrf"

var ensrfDefinition = definition{
	Traits: Traits{
		Summary: "The serial ensemble square-root filter (Whitaker and Hamill 2002).",
		Scheme:  SerialScheme, Ensemble: true, Linear: true, KalmanGain: true, Localizes: true,
	},
	newSolver:      newEnSRF,
	cost:           serialCost,
	kalmanVariance: posteriorVariance,
}

// ensrf takes one observation at a time. With s its row of S, and σ² its
// variance without the taper, the mean moves by d sᵀZ / (σ²+1), and the anomalies by
//
//	−s τ,  τ = c sᵀZ,  c = α / (σ²+1),  α = 1 / (1 + 1/√(σ²+1)).
//
// Each τ depends on the earlier ones only through S Sᵀ, so a band of observations
// is one triangular solve between two products: τᵢ/cᵢ + Σⱼ<ᵢ (S Sᵀ)ᵢⱼ τⱼ = (S Z)ᵢ.
// An assimilated row has c as its step, and d/α in place of d.
type ensrf struct {
	system
	x, tau kernel.Matrix
}

// serialBand balances the cost of S Sᵀ against that of the calls.
const serialBand = 16

func newEnSRF(Config) solver { return new(ensrf) }

func serialCost(s size) float64 { return s.p * (s.n*(4*s.r+50) + 200) }

func (f *ensrf) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	f.reset(obs, z.Rows)
	f.x.Resize(z.Rows, z.Cols)
	f.x.CopyFrom(z)
	for first := 0; first < len(obs.Index); first += serialBand {
		f.fetch(first, min(first+serialBand, len(obs.Index)))
		f.a.Resize(f.s.Rows, f.s.Rows)
		f.formDual(f.a)
		for i, row := range f.band.Index {
			f.a.Data[i*f.a.Stride+i] = obs.Table.rows.Row(int(row))[obs.Table.step]
		}
		f.tau.Resize(f.s.Rows, z.Cols)
		kernel.Mul(f.tau, f.s.Plain(), f.x)
		kernel.Forward(f.a, f.tau)
		kernel.MulAdd(asRow(shift, z.Cols), float64(min(first, 1)), f.d.T(), f.tau)
		kernel.MulAdd(f.x, -1, f.s.T(), f.tau)
	}
	kernel.CombineRows(inc, 1, f.x, -1, z)
	return nil
}

func (*ensrf) assimilate(batch LocalObs, _ int, _ []float64) error {
	t, i := batch.Table, int(batch.Index[0])
	y, row := t.Members(i), t.rows.Row(i)
	total := 1 + kernel.Dot(y, y)/float64(t.members-1)
	if !(total+math.Abs(row[t.members]) < hugest) {
		return ErrTooLarge
	}
	alpha := 1 / (1 + 1/math.Sqrt(total))
	row[t.step] = alpha / total
	row[t.members] /= alpha
	return nil
}

// SerialChiSquare returns d² / (σ²+1) of an observation that the EnSRF has assimilated.
// Without localization, the sum over all observations is dᵀ(S Sᵀ + I)⁻¹d.
func (t *Table) SerialChiSquare(i int) float64 {
	y := t.Members(i)
	total := 1 + kernel.Dot(y, y)/float64(t.members-1)
	innovation := t.Innovation(i) / (1 + 1/math.Sqrt(total))
	return innovation * innovation / total
}

func (*ensrf) rowCost(order int) int { return 4 * order * order }
