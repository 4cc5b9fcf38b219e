package main

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A baseline is a column's arithmetic through OpenBLAS, in the symbols of
// package filter. It gets every advantage: S, d, D and Z are ready for it, it
// factors the smaller matrix, and it multiplies in the cheapest order.
type baseline struct {
	*openBLAS
	s, d, perturbed, z dense
	inc                dense // the result

	dual         bool
	a, u, v, w   dense // order × order, order × rows, the like, and p × rows or N × N
	b, c         dense // order × 1
	shift        dense // 1 × rows
	values, work []float64
	ints         []int32
}

func newBaseline(blas *openBLAS, c *column) *baseline {
	n, p, rows := int(c.s.cols), int(c.s.rows), int(c.z.cols)
	order := min(n, p)
	return &baseline{
		openBLAS: blas, s: c.s, d: c.d, perturbed: c.perturbed, z: c.z, inc: newDense(n, rows), dual: p < n,
		a: newDense(order, order), u: newDense(order, rows), v: newDense(order, rows), w: newDense(max(p, n), max(rows, n)),
		b: newDense(order, 1), c: newDense(order, 1), shift: newDense(1, rows),
		values: make([]float64, order), work: make([]float64, 1+70*order+2*order*order), ints: make([]int32, 3+5*order),
	}
}

func (b *baseline) run(method filter.Method) {
	trans, depth := int32(transposed), b.s.rows
	if b.dual {
		trans, depth = plain, b.s.cols
	}
	b.dsyrk(rowMajor, upper, trans, b.a.rows, depth, 1, &b.s.data[0], b.s.cols, 0, &b.a.data[0], b.a.cols)
	for i := range b.values {
		b.a.row(i)[i]++
	}
	if b.dual {
		b.mul(b.u, 1, b.s, b.z)
		copy(b.b.data, b.d.data)
	} else if copy(b.u.data, b.z.data); method != filter.EnKF {
		b.mul(b.b, 1, b.s.t(), b.d)
	}
	switch method {
	case filter.LETKF:
		b.letkf()
	case filter.DEnKF:
		b.denkf()
	case filter.EnKF:
		b.enkf()
	}
}

func lapack(info int32) {
	if info != 0 {
		check(fmt.Errorf("LAPACK failed with %d", info))
	}
}

// letkf leaves the eigenvectors in the rows of a.
func (b *baseline) letkf() {
	workLen, intsLen, info := int32(len(b.work)), int32(len(b.ints)), int32(0)
	b.dsyevd("V", "L", &b.a.rows, &b.a.data[0], &b.a.cols, &b.values[0], &b.work[0], &workLen, &b.ints[0], &intsLen, &info, 1, 1)
	lapack(info)
	b.mul(b.v, 1, b.a, b.u)
	b.mul(b.c, 1, b.a, b.b)
	floats.Div(b.c.data, b.values)
	b.mul(b.shift, 1, b.c.t(), b.v)
	for k, value := range b.values {
		root := math.Sqrt(value)
		if b.dual {
			floats.Scale(-1/(value+root), b.v.row(k))
		} else {
			floats.Scale(1/root-1, b.v.row(k))
		}
	}
	if b.dual {
		b.mul(b.u, 1, b.a.t(), b.v)
		b.mul(b.inc, 1, b.s.t(), b.u)
	} else {
		b.mul(b.inc, 1, b.a.t(), b.v)
	}
}

// solve replaces u by a⁻¹ u.
func (b *baseline) solve() {
	const left, nonUnit = 141, 131
	var info int32
	b.dpotrf("L", &b.a.rows, &b.a.data[0], &b.a.cols, &info, 1)
	lapack(info)
	for _, trans := range [...]int32{transposed, plain} {
		b.dtrsm(rowMajor, left, upper, trans, nonUnit, b.u.rows, b.u.cols, 1, &b.a.data[0], b.a.cols, &b.u.data[0], b.u.cols)
	}
}

func (b *baseline) denkf() {
	b.solve()
	b.mul(b.shift, 1, b.b.t(), b.u)
	if b.dual {
		b.mul(b.inc, -0.5, b.s.t(), b.u)
	} else {
		floats.Scale(0.5, floats.SubTo(b.inc.data, b.u.data, b.z.data))
	}
}

func (b *baseline) enkf() {
	b.solve()
	n, p, rows := b.s.cols, b.s.rows, b.z.cols
	switch w := b.w; {
	case b.dual:
		b.mul(b.inc, 1, b.perturbed.t(), b.u)
	case 2*p*rows < n*(p+rows):
		w.rows, w.cols = p, rows
		b.mul(w, 1, b.s, b.u)
		b.mul(b.inc, 1, b.perturbed.t(), w)
	default:
		w.rows, w.cols = n, n
		b.mul(w, 1, b.perturbed.t(), b.s)
		b.mul(b.inc, 1, w, b.u)
	}
}
