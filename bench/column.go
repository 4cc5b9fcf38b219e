package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A column is one local analysis, with the spread and the errors of G1, both
// as package filter takes it and as the matrices of the baseline.
type column struct {
	filter *filter.Filter
	col    filter.Column
	local  filter.LocalObs

	prior              []float64
	s, d, perturbed, z dense
}

func newColumn(method filter.Method, n, p, rows int) *column {
	config := filter.Config{Method: method, Members: n}
	x := kernel.NewMatrix(n, rows)
	c := &column{
		filter: must(filter.New(config)), col: filter.Column{Data: x.Data, Members: n, Rows: rows, Stride: x.Stride},
		local: filter.LocalObs{Table: filter.NewTable(config)},
		s:     newDense(p, n), d: newDense(p, 1), perturbed: newDense(p, n), z: newDense(n, rows),
	}
	centred := func(seed int) []float64 {
		random, values := rand.New(rand.NewPCG(1, uint64(seed))), make([]float64, n)
		for m := range values {
			values[m] = random.NormFloat64()
		}
		floats.AddConst(-floats.Sum(values)/float64(n), values)
		return values
	}
	for r := range rows {
		for m, v := range centred(-1 - r) {
			x.Row(m)[r], c.z.row(m)[r] = v, v
		}
	}
	c.prior = slices.Clone(x.Data)

	c.local.Table.Resize(p)
	for i := range p {
		y := centred(p + i)
		value := math.Sin(float64(i))
		root := math.Pow(float64(i+1)/float64(p), 2.5)
		copy(c.local.Table.Members(i), y)
		c.local.Table.Centre(i, value, 1)
		c.local.Table.Perturb(i, rand.New(rand.NewPCG(1, uint64(i))))
		c.local.Index = append(c.local.Index, int32(i))
		c.local.Weight = append(c.local.Weight, root)

		scale := root / math.Sqrt(float64(n-1))
		c.d.data[i] = scale * value
		for m, noise := range centred(i) {
			c.s.row(i)[m], c.perturbed.row(i)[m] = scale*y[m], scale*(value+noise-y[m])
		}
	}
	return c
}

// update includes restoring the prior, as a stand-in for fetching it from the tile.
func (c *column) update() {
	copy(c.col.Data, c.prior)
	check(c.filter.Update(c.col, c.local))
}

// verify checks that both sides have computed the same.
func (c *column) verify(b *baseline) {
	for m := range c.col.Members {
		for r, z := range c.z.row(m) {
			if got, want := c.col.Data[m*c.col.Stride+r], z+b.inc.row(m)[r]+b.shift.data[r]; !(math.Abs(got-want) < 1e-9) {
				check(fmt.Errorf("our filter gives %v where OpenBLAS gives %v", got, want))
			}
		}
	}
}
