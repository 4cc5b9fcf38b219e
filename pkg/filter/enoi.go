package filter

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// EnOI is ensemble optimal interpolation (Evensen 2003; Oke et al. 2002).
const EnOI Method = "enoi"

var enoiDefinition = definition{
	Traits: Traits{
		Summary: "Ensemble optimal interpolation of one state, with the covariance of a static ensemble (Evensen 2003).",
		Scheme:  LocalScheme, Sampled: true, Linear: true, KalmanGain: true, Localizes: true, FewestMembers: 1,
	},
	newSolver: func(c Config) solver { return &enoi{factor: c.sampleFactor()} },
	cost:      func(s size) float64 { return choleskyCost(size{n: s.n, p: s.p}) + 4*s.n*s.r },
}

// sampleFactor multiplies the anomalies of a static ensemble. With it they have the scaled covariance, as members of
// a larger ensemble in which the background has no anomaly.
func (c Config) sampleFactor() float64 {
	return math.Sqrt(cmp.Or(c.Scale, 1) * float64(c.Sample) / float64(c.Sample-1))
}

// centreOnBackground replaces the H(x) of a static ensemble by the background's plus their scaled anomalies.
func centreOnBackground(hx []float64, factor float64) {
	background, sample := hx[0], hx[1:]
	toAnomalies(sample, factor)
	floats.AddConst(background, sample)
}

// enoi moves the background by ZᵀA⁻¹Sᵀd. The background comes first among the states, and the static ensemble follows.
// Each row of S has a zero for the background and sums to zero, so Z may be taken about any mean.
type enoi struct {
	system
	factor float64
	b, w   kernel.Matrix
}

// meanWeights implements shiftSolver.
func (f *enoi) meanWeights(w kernel.Matrix, obs LocalObs) error {
	f.reset(obs, w.Cols)
	switch isFactored := f.system.factor(func(alpha float64) { kernel.MulAdd(w, alpha, f.d.T(), f.s) }); {
	case !isFactored:
		f.fetchAll()
		if err := stiffMeanWeights(w, f.s, f.d); err != nil {
			return err
		}
	case f.dual:
		f.solve(&f.b, f.d)
		kernel.Mul(w, f.b.T(), f.s)
	default:
		f.b.Resize(w.Cols, 1)
		copyVector(f.b, w)
		kernel.Solve(f.a, f.b)
		copyVector(w, f.b)
	}
	floats.Scale(f.factor, w.Row(0))
	return nil
}

func (f *enoi) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	f.w.Resize(1, z.Rows)
	if err := f.meanWeights(f.w, obs); err != nil {
		return err
	}
	kernel.Mul(asRow(shift, z.Cols), f.w.Plain(), z)
	inc.Clear()
	return nil
}
