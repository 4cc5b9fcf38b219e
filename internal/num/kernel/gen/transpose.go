package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A transposer reads four rows at p, and gives their columns to put. It moves p past those rows.
type transposer func(p, stride reg.Register, put func(column vector))

func transposeKernels() {
	const signature = "(dst *float64, dstStride int, src *byte, srcStride, rows, ahead int)"
	kernel("doubleColumns", signature, func(e *emitter) { loadColumns(e, transposeDoubles) })
	kernel("singleColumns", signature, func(e *emitter) { loadColumns(e, widened(transposeSingles)) })
	kernel("doublePairs", signature, func(e *emitter) { loadColumns(e, transposeDoublePairs) })
	kernel("singlePairs", signature, func(e *emitter) { loadColumns(e, widened(transposeSinglePairs)) })
}

// loadColumns turns a few columns of src into rows of dst. Both families take four rows at a time.
// It prefetches what lies some bytes ahead in each row.
func loadColumns(e *emitter, transpose transposer) {
	dst, src := arg("dst"), arg("src")
	dstStride, srcStride := arg("dstStride"), arg("srcStride")
	next := arg("ahead")
	ADDQ(src, next)
	e.while(arg("rows"), 4, 4, func() {
		for range 2 {
			PREFETCHT1(Mem{Base: next})
			PREFETCHT1(Mem{Base: next, Index: srcStride, Scale: 1})
			LEAQ(Mem{Base: next, Index: srcStride, Scale: 2}, next)
		}
		to := clone(dst)
		transpose(src, srcStride, func(column vector) {
			VMOVUPD(column, Mem{Base: to})
			ADDQ(dstStride, to)
		})
		ADDQ(Imm(32), dst)
	})
}

func widened(singles transposer) transposer {
	return func(p, stride reg.Register, put func(column vector)) {
		singles(p, stride, func(column vector) {
			VCVTPS2PD(column, column.AsY())
			put(column.AsY().(vector))
		})
	}
}

func transposeSinglePairs(p, stride reg.Register, put func(column vector)) {
	for _, twoRows := range []vector{reg.X0, reg.X1} {
		VMOVQ(Mem{Base: p}, twoRows)
		VMOVHPS(Mem{Base: p, Index: stride, Scale: 1}, twoRows, twoRows)
		LEAQ(Mem{Base: p, Index: stride, Scale: 2}, p)
	}
	for _, places := range []uint64{0x88, 0xdd} {
		VSHUFPS(Imm(places), reg.X1, reg.X0, reg.X2)
		put(reg.X2)
	}
}

func transposeDoublePairs(p, stride reg.Register, put func(column vector)) {
	for _, twoRows := range []vector{reg.Y0, reg.Y1} {
		VMOVUPD(Mem{Base: p}, twoRows.AsX())
		VINSERTF128(Imm(1), Mem{Base: p, Index: stride, Scale: 2}, twoRows, twoRows)
		ADDQ(stride, p)
	}
	LEAQ(Mem{Base: p, Index: stride, Scale: 2}, p)
	for _, unpack := range []func(...Op){VUNPCKLPD, VUNPCKHPD} {
		unpack(reg.Y1, reg.Y0, reg.Y2)
		put(reg.Y2)
	}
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

// transposeSingles is the transposer of a block of 4 × 4.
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
