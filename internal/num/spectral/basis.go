package spectral

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

type derivative int

const (
	itself    derivative = iota
	eastward             // ∂/∂λ over cos φ
	northward            // ∂/∂φ
)

// A basis is the harmonics, or one component of their gradient, on an octant.
// Synthesis sums over it, and projection is the transpose with the weights of
// the quadrature. Between the Legendre and the Fourier sums, values are stored
// as [m][parity of n − m][cosine or sine][field][latitude].
type basis struct {
	table []float64 // the constant factor of every product

	legendreSynthesis, fourierSynthesis   kernel.Batch
	fourierProjection, legendreProjection kernel.Batch
}

// orderStride is the size of one order m between the two sums.
func (s *Sphere) orderStride() int { return 4*s.fields*s.lats + kernel.Lanes }

func (s *Sphere) newBasis(d derivative) basis {
	var b basis
	for m := range s.truncation + 1 {
		for parity := range min(2, s.truncation-m+1) {
			s.addLegendre(&b, d, m, parity)
		}
	}
	for part := range 8 {
		s.addFourier(&b, d, part)
	}
	b.table = append(kernel.Aligned(len(b.table))[:0], b.table...)
	return b
}

// matrix appends a constant matrix to the table.
func (b *basis) matrix(rows, cols int, at func(i, j int) float64) kernel.Block {
	block := kernel.Block{Offset: len(b.table), Stride: kernel.Pad(cols)}
	b.table = append(b.table, make([]float64, rows*block.Stride)...)
	for i := range rows {
		for j := range cols {
			b.table[block.Offset+i*block.Stride+j] = at(i, j)
		}
	}
	return block
}

func (s *Sphere) addLegendre(b *basis, d derivative, m, parity int) {
	count := (s.truncation-m-parity)/2 + 1
	functions := make([][]float64, s.lats)
	for j, mu := range s.mu[s.lats:] {
		p, slope := legendre(m, s.truncation, mu)
		switch d {
		case eastward:
			for n := range p {
				p[n] /= math.Sqrt(1 - mu*mu)
			}
		case northward:
			p = slope
		}
		functions[j] = p
	}
	plain := b.matrix(count, s.lats, func(k, j int) float64 { return functions[j][parity+2*k] })
	weighted := b.matrix(s.lats, count, func(j, k int) float64 { return functions[j][parity+2*k] * s.weight[s.lats+j] / 2 })

	rows := 2 * s.fields
	coefficients := kernel.Block{Offset: s.slots[m][parity], Stride: len(s.degrees)}
	waves := kernel.Block{Offset: m*s.orderStride() + parity*rows*s.lats, Stride: s.lats}
	b.legendreSynthesis.Add(rows, s.lats, count, waves, coefficients, plain)
	b.legendreProjection.Add(rows, count, s.lats, coefficients, waves, weighted)
}

// addFourier adds the waves that make one symmetric part. A derivative turns
// even into odd along its own direction.
func (s *Sphere) addFourier(b *basis, d derivative, part int) {
	source := part
	switch d {
	case eastward:
		source ^= mirrorLon
	case northward:
		source ^= mirrorLat
	}
	// Each of these is 0 or 1.
	sine := source & mirrorLon
	firstOrder := source & halfTurn / halfTurn
	parity := source & mirrorLat / mirrorLat
	count := (s.truncation-parity-firstOrder)/2 + 1
	wave := func(i, k int) float64 {
		m := float64(firstOrder + 2*k)
		size := math.Sqrt2
		phase := m*(float64(i)+0.5)*math.Pi/float64(2*s.lons) - float64(sine)*math.Pi/2
		switch {
		case m == 0 && (sine == 1 || d == eastward):
			return 0
		case m == 0:
			return 1
		case d == eastward:
			return -size * m * math.Sin(phase)
		}
		return size * math.Cos(phase)
	}
	plain := b.matrix(s.lons, count, wave)
	weighted := b.matrix(count, s.lons, func(k, i int) float64 { return wave(i, k) / float64(4*s.lons) })

	width := s.fields * s.lats
	waves := kernel.Block{Offset: firstOrder*s.orderStride() + (2*parity+sine)*width, Stride: 2 * s.orderStride()}
	values := kernel.Block{Offset: part * s.lons * width, Stride: width}
	b.fourierSynthesis.Add(s.lons, width, count, values, plain, waves)
	b.fourierProjection.Add(count, width, s.lons, waves, weighted, values)
}
