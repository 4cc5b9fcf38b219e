package filter

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

// Signal returns the degrees of freedom for signal that some observations give the ensemble's Kalman filter,
//
//	trace(H K) = trace(I − A⁻¹),
//
// which is below N − 1 however many they are. It returns NaN for a serial filter, a static covariance B,
// a modulated ensemble, or observations that are nearly exact.
func (f *Filter) Signal(obs LocalObs) float64 {
	if f.traits.Static || f.config.Modes > 0 || f.traits.Scheme == SerialScheme {
		return math.NaN()
	}
	if len(obs.Index) == 0 {
		return 0
	}
	y := &f.measured
	y.reset(obs, f.config.States())
	if !y.factor(func(float64) {}) {
		return math.NaN()
	}
	// I + S Sᵀ has the same eigenvalues as A, but for some that are 1.
	f.inc.Resize(y.order(), y.order())
	f.inc.Clear()
	addIdentity(f.inc)
	kernel.Forward(y.a, f.inc)
	signal := float64(y.order())
	for i := range y.order() { // with A = UᵀU, the trace of A⁻¹ is the sum of the squares of U⁻ᵀ
		row := f.inc.Row(i)[:i+1]
		signal -= kernel.Dot(row, row)
	}
	return signal
}

// Signal returns what Filter.Signal would for the transform's observations, in single precision and with no solve.
// It returns NaN unless the transform holds A^-½, as most from the LETKF's SingleTransform do.
func (t Transform) Signal() float64 {
	if !t.isRoot {
		return math.NaN()
	}
	// The columns of D = A^-½ − I sum to zero, so the weights are the columns' means. The signal is −trace(2 D + D²).
	n, signal := t.single.Rows, 0.0
	for j := range n {
		var sum, squares float64
		for i := range n {
			x := float64(t.single.Data[i*t.single.Stride+j])
			sum += x
			squares += x * x
		}
		weight := sum / float64(n)
		signal -= 2*(float64(t.single.Row(j)[j])-weight) + squares - sum*weight
	}
	return max(signal, 0)
}
