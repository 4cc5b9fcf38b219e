package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// block is the order of the diagonal blocks, kernel.Lanes.
const block = 8

func choleskyKernels() {
	const solve = "(u *float64, uStride int, b *float64, bStride, cols int)"
	kernel("factorBlock", "(a *float64, stride int)", factorBlock)
	kernel("forwardBlock", solve, func(e *emitter) { solveBlock(e, forward) })
	kernel("backBlock", solve, func(e *emitter) { solveBlock(e, back) })
}

// factorBlock eliminates with the row divided by its pivot, which keeps the
// square root off the path from one pivot to the next.
func factorBlock(e *emitter) {
	row, stride := arg("a"), arg("stride")
	n := block / e.lanes
	for k := range block {
		e.scope(func() {
			pivot, unit := e.splat(element(row, k)), e.load(row, n)
			for _, v := range unit {
				VDIVPD(pivot, v, v)
			}
			below := clone(row)
			for i := k + 1; i < block; i++ {
				ADDQ(stride, below)
				e.scope(func() {
					factor := e.splat(element(row, i))
					for j := i / e.lanes; j < n; j++ {
						v := e.vector()
						VMOVUPD(e.at(below, j), v)
						VFNMADD231PD(unit[j], factor, v)
						VMOVUPD(v, e.at(below, j))
					}
				})
			}
			root := e.vector()
			VSQRTSD(pivot.AsX(), pivot.AsX(), root.AsX())
			VDIVSD(pivot.AsX(), root.AsX(), pivot.AsX())
			VBROADCASTSD(root.AsX(), root)
			for _, v := range unit {
				VMULPD(root, v, v)
			}
			e.store(unit, row)
			VMOVSD(pivot.AsX(), element(row, k))
			ADDQ(stride, row)
		})
	}
}

// solveBlock holds one vector of each of the block's rows in a register.
func solveBlock(e *emitter, substitute func(x []vector, t vector, u, stride reg.Register)) {
	u, uStride, b, bStride := arg("u"), arg("uStride"), arg("b"), arg("bStride")
	e.across(arg("cols"), []reg.Register{b}, func() {
		x, p := e.vectors(block), clone(b)
		for _, v := range x {
			VMOVUPD(Mem{Base: p}, v)
			ADDQ(bStride, p)
		}
		substitute(x, e.vector(), clone(u), uStride)
		MOVQ(b, p)
		for _, v := range x {
			VMOVUPD(v, Mem{Base: p})
			ADDQ(bStride, p)
		}
	})
}

func forward(x []vector, t vector, u, stride reg.Register) {
	for k := range block {
		VBROADCASTSD(element(u, k), t)
		VMULPD(t, x[k], x[k])
		for i := k + 1; i < block; i++ {
			VBROADCASTSD(element(u, i), t)
			VFNMADD231PD(t, x[k], x[i])
		}
		ADDQ(stride, u)
	}
}

func back(x []vector, t vector, u, stride reg.Register) {
	LEAQ(Mem{Base: u, Index: stride, Scale: block}, u)
	for i := block - 1; i >= 0; i-- {
		SUBQ(stride, u)
		for k := block - 1; k > i; k-- {
			VBROADCASTSD(element(u, k), t)
			VFNMADD231PD(t, x[k], x[i])
		}
		VBROADCASTSD(element(u, i), t)
		VMULPD(t, x[i], x[i])
	}
}
