package scheme

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A blend adds the ensemble's covariance to the static one of optimal interpolation:
//
//	α P + (1 − α + β) B,  α = min(N / 2p, 1),
//
// where β ≥ 0 makes up what the squared innovations exceed (Houtekamer et al. 1996, equations 17 to 20).
type blend struct {
	total, gain kernel.Matrix // the ensemble's terms of a filter.Static
	y, yT       kernel.Matrix
	state       kernel.Stats
}

// sample finds the ensemble's terms for a domain, and returns the share of B. It takes each observation's error,
// in whose units the observation counts, and its variance in H B Hᵀ.
func (b *blend) sample(x filter.Column, local filter.LocalObs, errorStd, staticVariance func(k int) float64) float64 {
	n, p := x.Members, len(local.Index)
	alpha := min(float64(n)/float64(2*p), 1)
	scale := math.Sqrt(alpha / float64(n-1))
	var excess, static float64
	b.y.Resize(p, n)
	for k, row := range local.Index {
		y, d := local.Table.Prior(int(row)), local.Table.Innovation(int(row))
		variance := errorStd(k) * errorStd(k)
		excess = excess + (d*d-alpha*kernel.Dot(y, y)/float64(n-1))/variance - 1
		static += staticVariance(k) / variance
		floats.ScaleTo(b.y.Row(k), local.Weight[k]*scale, y)
	}

	b.yT.Resize(n, p)
	b.total.Resize(p, p)
	kernel.Transpose(b.yT, b.y)
	kernel.Mul(b.total, b.y.Plain(), b.yT)

	b.state.Compute(kernel.Matrix{Data: x.Data, Rows: n, Cols: x.Rows, Stride: x.Stride})
	kernel.ClearMasked(b.state.Anomalies, b.state.Means())
	b.gain.Resize(p, x.Rows)
	b.gain.Clear()
	kernel.MulAdd(b.gain, scale, b.y.Plain(), b.state.Anomalies)

	if static == 0 {
		return 1 - alpha
	}
	return max(excess/static, 1-alpha)
}

// addTo adds the ensemble's terms to those of B.
func (b *blend) addTo(s *filter.Static) {
	p, rows := b.gain.Rows, b.gain.Cols
	for k := range p {
		floats.Add(s.Total[k*p+k:][:p-k], b.total.Row(k)[k:])
		floats.Add(s.Gain[k*rows:][:rows], b.gain.Row(k))
	}
}
