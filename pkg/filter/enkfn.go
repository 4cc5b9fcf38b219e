package filter

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// EnKFN is the finite-size ensemble Kalman filter (Bocquet 2011; Bocquet et al. 2015).
const EnKFN Method = "enkf-n"

var enkfnDefinition = definition{
	Traits: Traits{
		Summary: "The finite-size filter, which finds its own inflation in each analysis (Bocquet 2011; Bocquet et al. 2015).",
		Scheme:  LocalScheme, Ensemble: true, Linear: true, Localizes: true, FiniteSize: true,
	},
	newSolver: func(c Config) solver { return &enkfn{confidence: cmp.Or(c.Confidence, 1)} },
	cost:      func(s size) float64 { return 1.6 * letkfDefinition.cost(s) },
}

// enkfn is the LETKF with the prior's anomalies multiplied by ζ^-½. The weight ζ of the prior is the largest solution of
//
//	ζ = c / (ε + wᵀw),  w = (ζ I + SᵀS)⁻¹Sᵀd,
//
// where ε = x (1 + 1/N) / m and c = x m N/(N−1) for a confidence x, and m undoes the deflation that weak observations
// would bring.
type enkfn struct {
	confidence float64
	etkf       letkf
	weights    []float64
}

func (f *enkfn) increments(inc kernel.Matrix, shift []float64, z kernel.Matrix, obs LocalObs) error {
	fit, err := f.leastSquares(obs)
	if err != nil {
		return err
	}
	// Scaling S and d alike gives w, and ζ^½ times the root that is wanted.
	factor := 1 / math.Sqrt(priorWeight(fit, z.Rows, f.confidence))
	f.weights = kernel.Grow(f.weights, len(obs.Weight))
	obs.Weight = floats.ScaleTo(f.weights, factor, obs.Weight)
	if err := f.etkf.increments(inc, shift, z, obs); err != nil {
		return err
	}
	kernel.CombineRows(inc, factor, inc, factor-1, z)
	return nil
}

func (f *enkfn) rowCost(order int) int { return f.etkf.rowCost(order) }

// A ridge is the problem min |S w − d|² + ζ |w|², for any ζ. It returns wᵀw, and trace(I − (I + SᵀS/ζ)⁻¹).
type ridge func(zeta float64) (squares, signal float64)

// priorWeight returns ζ. It falls at each repeat, from its value for w = 0.
func priorWeight(fit ridge, members int, confidence float64) float64 {
	const tolerance, mostRepeats = 1e-13, 10_000
	n := float64(members)
	epsilon, c := 1+1/n, n/(n-1)
	_, signal := fit(1)
	m := math.Pow(epsilon/c, (n-signal)/(2*n))
	epsilon *= confidence / m
	c *= confidence * m

	zeta := c / epsilon
	for range mostRepeats {
		squares, _ := fit(zeta)
		next := c / (epsilon + squares)
		if !(next < (1-tolerance)*zeta) {
			break
		}
		zeta = next
	}
	return zeta
}

// leastSquares reduces A, or its dual, to a tridiagonal matrix, so that each ζ takes only O(N) operations.
func (f *enkfn) leastSquares(obs LocalObs) (ridge, error) {
	y := &f.etkf
	if isStiff(y.formBordered(obs, obs.Table.members)) {
		y.fetchAll()
		return stiffRidge(y.s, y.d)
	}
	y.u.Resize(y.order(), 1)
	y.u.Clear()
	y.reduced.Reduce(y.u)
	return func(zeta float64) (squares, signal float64) {
		squares, alongBorder, trace := y.reduced.Resolve(zeta - 1)
		if y.dual { // w = Sᵀx, and S Sᵀ x = d − ζ x
			squares = max(alongBorder-zeta*squares, 0)
		}
		return squares, float64(y.order()) - zeta*trace
	}, nil
}

// stiffRidge takes the singular values of S, as stiffIncrements does.
func stiffRidge(s, d kernel.Matrix) (ridge, error) {
	values, u, _, err := singularVectors(s, d)
	if err != nil {
		return nil, err
	}
	var along mat.Dense
	along.Mul(u.T(), dense(d))
	return func(zeta float64) (squares, signal float64) {
		for k, sigma := range values {
			w := sigma * along.At(k, 0) / (zeta + sigma*sigma)
			squares += w * w
			signal += sigma * sigma / (zeta + sigma*sigma)
		}
		return squares, signal
	}, nil
}
