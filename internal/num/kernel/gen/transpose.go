package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func transposeKernels() {
	const signature = "(dst *float64, dstStride int, src *byte, srcStride, rows, ahead int)"
	kernel("doubleColumns", signature, func(e *emitter) { loadColumns(e, transposeDoubles) })
	kernel("singleColumns", signature, func(e *emitter) {
		loadColumns(e, func(p, stride reg.Register, put func(column vector)) {
			transposeSingles(p, stride, func(column vector) {
				VCVTPS2PD(column, column.AsY())
				put(column.AsY().(vector))
			})
		})
	})
}

// loadColumns turns four columns of src into rows of dst, in blocks of 4 × 4, which both families handle alike.
// It prefetches what lies some bytes ahead in each row.
func loadColumns(e *emitter, transposeBlock func(p, stride reg.Register, put func(column vector))) {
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
		transposeBlock(src, srcStride, func(column vector) {
			VMOVUPD(column, Mem{Base: to})
			ADDQ(dstStride, to)
		})
		ADDQ(Imm(32), dst)
	})
}

// transposeDoubles is transposeSingles for double precision.
func transposeDoubles(p, stride reg.Register, put func(column vector)) {
	v := []vector{reg.Y0, reg.Y1, reg.Y2, reg.Y3}
	t := []vector{reg.Y4, reg.Y5, reg.Y6, reg.Y7}
	for _, row := range v {
		VMOVUPD(Mem{Base: p}, row)
		ADDQ(stride, p)
	}
	VUNPCKLPD(v[1], v[0], t[0])
	VUNPCKHPD(v[1], v[0], t[1])
	VUNPCKLPD(v[3], v[2], t[2])
	VUNPCKHPD(v[3], v[2], t[3])
	for i, halves := range []uint64{0x20, 0x20, 0x31, 0x31} {
		VPERM2F128(Imm(halves), t[i%2+2], t[i%2], v[i])
		put(v[i])
	}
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
