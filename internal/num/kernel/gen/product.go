package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The fields of kernel.product, in order.
const (
	fieldA = iota
	fieldB
	fieldC
	fieldRows
	fieldCols
	fieldDepth
	fieldARow
	fieldAStep
	fieldBStride
	fieldCStride
	fieldAlpha
	productFields
)

func productKernels() {
	kernel("multiply", "(products *int, count int, a, b, c *float64)", func(e *emitter) { multiply(e, double) })
	kernel("transpose", "(dst *float64, dstStride int, src *float64, srcStride, rows, cols int)", transpose)
	kernel("peak", "(rounds int)", peak)
}

// multiply covers each product with strips of up to three vectors, and each
// strip with tiles of up to as many rows as a vector has lanes. A full tile
// keeps three quarters of the registers as accumulators.
func multiply(e *emitter, p precision) {
	product := arg("products")
	bStrip, cStrip, cols := AllocLocal(8), AllocLocal(8), AllocLocal(8)
	field := func(i int) Mem { return element(product, i) }

	e.repeat(slot("count"), func() {
		b, c := arg("b"), arg("c")
		ADDQ(field(fieldB), b)
		ADDQ(field(fieldC), c)
		MOVQ(b, bStrip)
		MOVQ(c, cStrip)
		MOVQ(clone(field(fieldCols)), cols)

		strip := func(n, tallest int) func() {
			return func() {
				a, c, rows := arg("a"), clone(cStrip), clone(field(fieldRows))
				ADDQ(field(fieldA), a)
				done := e.label("done")
				for m := tallest; m > 0; m-- {
					e.while(rows, m, m, func() { tile(e, p, m, n, product, a, clone(bStrip), c) })
					if m == tallest {
						TESTQ(rows, rows)
						JZ(LabelRef(done))
					}
				}
				Label(done)
				ADDQ(U32(e.bytes(n)), bStrip)
				ADDQ(U32(e.bytes(n)), cStrip)
			}
		}

		// A single row needs eight accumulators to hide the latency of an FMA.
		tall := e.label("tall")
		CMPQ(field(fieldRows), U32(1))
		JNE(LabelRef(tall))
		e.while(cols, 7*e.lanes+1, 8*e.lanes, strip(8, 1))
		Label(tall)

		// Four vectors go as two and two, since a strip of one is slow.
		pairs := e.label("pairs")
		e.while(cols, 2*e.lanes+1, 3*e.lanes, func() {
			CMPQ(cols, U32(4*e.lanes))
			JEQ(LabelRef(pairs))
			strip(3, e.lanes)()
		})
		Label(pairs)
		e.while(cols, e.lanes+1, 2*e.lanes, strip(2, e.lanes))
		e.while(cols, 1, e.lanes, strip(1, e.lanes))
		ADDQ(U32(8*productFields), product)
	})
}

// tile computes m rows by n vectors at c, and moves a and c down by m rows.
func tile(e *emitter, p precision, m, n int, product, a, b, c reg.Register) {
	field := func(i int) Mem { return element(product, i) }
	aRow, aRow3, top, bottom := clone(field(fieldARow)), GP64(), clone(a), GP64()
	LEAQ(Mem{Base: aRow, Index: aRow, Scale: 2}, aRow3)
	if m > 4 {
		LEAQ(Mem{Base: a, Index: aRow, Scale: 4}, bottom)
	}
	row := func(i int) Mem {
		base := top
		if i >= 4 {
			base = bottom
		}
		return [4]Mem{
			{Base: base},
			{Base: base, Index: aRow, Scale: 1},
			{Base: base, Index: aRow, Scale: 2},
			{Base: base, Index: aRow3, Scale: 1},
		}[i%4]
	}

	sums := e.zeros(m * n)
	aStep, bStride := clone(field(fieldAStep)), clone(field(fieldBStride))
	e.repeat(clone(field(fieldDepth)), func() {
		bs := make([]Op, n)
		for j := range bs {
			bs[j] = e.at(b, j)
			if m > 1 {
				bs[j] = e.vector()
				VMOVUPD(e.at(b, j), bs[j])
			}
		}
		x := e.vector()
		for i := range m {
			p.broadcast(row(i), x)
			for j := range n {
				p.multiplyAdd(bs[j], x, sums[i*n+j])
			}
		}
		ADDQ(aStep, top)
		if m > 4 {
			ADDQ(aStep, bottom)
		}
		ADDQ(bStride, b)
	})

	cStride, write := clone(field(fieldCStride)), e.label("write")
	CMPQ(field(fieldAlpha), U32(0))
	JEQ(LabelRef(write))
	alpha, old := p.splat(e, field(fieldAlpha)), clone(c)
	for i := range m {
		for j := range n {
			p.scaleAndAdd(e.at(old, j), alpha, sums[i*n+j])
		}
		ADDQ(cStride, old)
	}
	Label(write)
	for i := range m {
		e.store(sums[i*n:(i+1)*n], c)
		ADDQ(cStride, c)
	}
	IMUL3Q(U32(m), aRow, aRow)
	ADDQ(aRow, a)
}

// transpose works in blocks of 4 × 4, which both families handle alike.
func transpose(e *emitter) {
	dst, dstStride, src, srcStride := arg("dst"), arg("dstStride"), arg("src"), arg("srcStride")
	e.while(arg("rows"), 1, 4, func() {
		from, to := clone(src), clone(dst)
		e.while(arg("cols"), 1, 4, func() {
			transposeDoubles(clone(from), srcStride, func(column vector) {
				VMOVUPD(column, Mem{Base: to})
				ADDQ(dstStride, to)
			})
			ADDQ(Imm(32), from)
		})
		LEAQ(Mem{Base: src, Index: srcStride, Scale: 4}, src)
		ADDQ(Imm(32), dst)
	})
}

// peak issues twelve independent FMAs in each round.
func peak(e *emitter) {
	v := e.zeros(14)
	e.repeat(arg("rounds"), func() {
		for _, sum := range v[2:] {
			VFMADD231PD(v[0], v[1], sum)
		}
	})
}
