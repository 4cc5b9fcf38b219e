package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	shiftsFactored = 16 // shifts that factorShifts takes at once
	shiftsSolved   = 4  // shifts that solveShifts takes at once
)

func shiftKernels() {
	kernel("factorShifts", "(l, gs *float64, stride int, diagonal, beside *float64, n int, shift, weight *float64)", factorShifts)
	kernel("solveShifts", "(sum, z *float64, zStride, width int, "+
		"l, gs *float64, stride, n, groups int, scratch *float64)", solveShifts)
}

// factorShifts has one shift in each lane.
func factorShifts(e *emitter) {
	l, g, stride, diagonal, beside := arg("l"), arg("gs"), arg("stride"), arg("diagonal"), arg("beside")
	n := shiftsFactored / e.lanes
	shift, weight := e.load(arg("shift"), n), arg("weight")
	one, pivot := e.splat(ConstData(e.family+"One", F64(1))), e.load(arg("shift"), n)
	e.scope(func() {
		d := e.splat(element(diagonal, 0))
		for _, p := range pivot {
			VADDPD(d, p, p)
		}
	})
	e.repeat(arg("n"), func() {
		b, next, inverse, t := e.splat(element(beside, 0)), e.splat(element(diagonal, 1)), e.vector(), e.vector()
		bb := e.vector()
		VMULPD(b, b, bb)
		for j, p := range pivot {
			VDIVPD(p, one, inverse)
			VADDPD(next, shift[j], p)
			VFNMADD231PD(bb, inverse, p)
			VMULPD(b, inverse, t)
			VMOVUPD(t, e.at(l, j))
			VMULPD(e.at(weight, j), inverse, t)
			VMOVUPD(t, e.at(g, j))
		}
		ADDQ(stride, l)
		ADDQ(stride, g)
		ADDQ(Imm(8), diagonal)
		ADDQ(Imm(8), beside)
	})
}

// solveShifts has one right-hand side in each lane, and interleaves the
// recurrences of four shifts.
func solveShifts(e *emitter) {
	sum, z, zStride, stride := arg("sum"), arg("z"), arg("zStride"), arg("stride")
	e.across(slot("width"), []reg.Register{sum, z}, func() {
		l, g := arg("l"), arg("gs")
		e.repeat(arg("groups"), func() {
			row, scratch := GP64(), arg("scratch")
			XORQ(row, row)
			at := func(base reg.Register) Mem { return Mem{Base: base, Index: row, Scale: 1} }

			// y holds y[i−1] and factor l[i−1].
			y, factor := e.zeros(shiftsSolved), e.zeros(shiftsSolved)
			e.repeat(arg("n"), func() {
				zi := e.vector()
				VMOVUPD(at(z), zi)
				for j := range y {
					VFNMADD213PD(zi, factor[j], y[j])
					VBROADCASTSD(element(l, j), factor[j])
				}
				e.store(y, scratch)
				e.advance(shiftsSolved, scratch)
				ADDQ(zStride, row)
				ADDQ(stride, l)
				ADDQ(stride, g)
			})

			x := e.zeros(shiftsSolved)
			e.repeat(arg("n"), func() {
				SUBQ(U32(e.bytes(shiftsSolved)), scratch)
				SUBQ(zStride, row)
				SUBQ(stride, l)
				SUBQ(stride, g)
				total := e.vector()
				VMOVUPD(at(sum), total)
				for j := range x {
					VBROADCASTSD(element(g, j), y[j])
					VMULPD(e.at(scratch, j), y[j], y[j])
					VBROADCASTSD(element(l, j), factor[j])
					VFNMADD213PD(y[j], factor[j], x[j])
					VADDPD(x[j], total, total)
				}
				VMOVUPD(total, at(sum))
			})
			ADDQ(Imm(8*shiftsSolved), l)
			ADDQ(Imm(8*shiftsSolved), g)
		})
	})
}
