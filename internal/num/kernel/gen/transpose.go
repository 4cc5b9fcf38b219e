package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func transposeKernels() {
	kernel("widenColumns", "(dst *float64, dstStride int, src *float32, srcStride, rows, ahead int)", widenColumns)
}

// widenColumns turns four columns of src into rows of dst, in blocks of 4 × 4, which both families handle alike.
// It prefetches what lies some bytes ahead in each row.
func widenColumns(e *emitter) {
	dst, src := arg("dst"), arg("src")
	dstStride, srcStride := arg("dstStride"), arg("srcStride")
	next := arg("ahead")
	ADDQ(src, next)
	e.while(arg("rows"), 4, 4, func() {
		for range 4 {
			PREFETCHT1(Mem{Base: next})
			ADDQ(srcStride, next)
		}
		to := clone(dst)
		transposeSingles(src, srcStride, func(column vector) {
			VCVTPS2PD(column, column.AsY())
			VMOVUPD(column.AsY(), Mem{Base: to})
			ADDQ(dstStride, to)
		})
		ADDQ(Imm(32), dst)
	})
}

// transposeSingles reads a block of 4 × 4 at p, and gives its columns to put. It moves p past the block's rows.
func transposeSingles(p, stride reg.Register, put func(column vector)) {
	v := []vector{reg.X0, reg.X1, reg.X2, reg.X3}
	t := []vector{reg.X4, reg.X5, reg.X6, reg.X7}
	for _, row := range v {
		VMOVUPS(Mem{Base: p}, row)
		ADDQ(stride, p)
	}
	VUNPCKLPS(v[1], v[0], t[0])
	VUNPCKHPS(v[1], v[0], t[1])
	VUNPCKLPS(v[3], v[2], t[2])
	VUNPCKHPS(v[3], v[2], t[3])
	for i, halves := range []uint64{0x44, 0xee, 0x44, 0xee} {
		VSHUFPS(Imm(halves), t[i/2+2], t[i/2], v[i])
		put(v[i])
	}
}
