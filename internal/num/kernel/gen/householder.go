package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func householderKernels() {
	kernel("pivot", "(row, v, p, w *float64, keep *uint64, width, at int, tau float64) (diagonal, squares float64)", pivot)
	kernel("sweep", "(a *float64, stride, rows, width, first int, v, w, u, p *float64)", sweep)
	kernel("reflect", "(z *float64, stride, rows, width int, v, u, s *float64, tau float64)", reflect)
}

func pivot(e *emitter) {
	row, v, p, w, at := arg("row"), arg("v"), arg("p"), arg("w"), arg("at")

	// c = τ pᵀv / 2, so that w = τ (p − c v).
	c, tau := e.zeros(1)[0], e.splat(slot("tau"))
	vp := []reg.Register{clone(v), clone(p)}
	e.across(arg("width"), vp, func() { VFMADD231PD(e.at(vp[0], 0), e.load(vp[1], 1)[0], c) })
	e.sumLanes(c)
	halfTau := e.splat(ConstData(e.family+"Half", F64(0.5)))
	VMULPD(tau, halfTau, halfTau)
	VMULPD(halfTau, c, c)

	index := func(base reg.Register) Mem { return Mem{Base: base, Index: at, Scale: 8} }
	vAt, wAt, diagonal := e.splat(index(v)), e.splat(index(p)), e.splat(index(row))
	VFNMADD231PD(c, vAt, wAt)
	VMULPD(tau, wAt, wAt)
	VFNMADD231PD(vAt, wAt, diagonal)
	VFNMADD231PD(vAt, wAt, diagonal)

	squares, keep := e.zeros(1)[0], arg("keep")
	e.across(arg("width"), []reg.Register{row, v, p, w, keep}, func() {
		vj, wj, rj := e.load(v, 1)[0], e.load(p, 1), e.load(row, 1)
		VFNMADD231PD(c, vj, wj[0])
		VMULPD(tau, wj[0], wj[0])
		e.store(wj, w)
		VFNMADD231PD(wAt, vj, rj[0])
		VFNMADD231PD(vAt, wj[0], rj[0])
		VANDPD(e.at(keep, 0), rj[0], rj[0])
		e.store(rj, row)
		VFMADD231PD(rj[0], rj[0], squares)
	})
	e.sumLanes(squares)
	Store(diagonal.AsX(), Return("diagonal"))
	Store(squares.AsX(), Return("squares"))
}

// sweep keeps a strip of v, w and p in registers while it runs down the rows.
func sweep(e *emitter) {
	a, v, w, p := arg("a"), arg("v"), arg("w"), arg("p")
	vs, ws, us, stride := arg("v"), arg("w"), arg("u"), arg("stride")
	sizes := []int{4, 3, 2, 1}
	if e.wide() {
		sizes = []int{8, 7, 6, 5, 4, 3, 2, 1}
	}
	e.strips(arg("width"), sizes, []reg.Register{a, v, w, p}, func(n int) {
		vj, wj, pj := e.load(v, n), e.load(w, n), e.zeros(n)
		row, i := clone(a), arg("first")
		e.repeat(arg("rows"), func() {
			scalar := func(base reg.Register) vector { return e.splat(Mem{Base: base, Index: i, Scale: 8}) }
			vi, wi, ui, x := scalar(vs), scalar(ws), scalar(us), e.vector()
			for j := range n {
				VMOVUPD(e.at(row, j), x)
				VFNMADD231PD(vi, wj[j], x)
				VFNMADD231PD(wi, vj[j], x)
				VMOVUPD(x, e.at(row, j))
				VFMADD231PD(ui, x, pj[j])
			}
			ADDQ(stride, row)
			INCQ(i)
		})
		e.store(pj, p)
	})
}

// reflect takes several rows at a time, so that a narrow strip too has several sums
// in flight. It takes as many in every strip, so a column's bits do not depend on the width.
func reflect(e *emitter) {
	z, s, stride := arg("z"), arg("s"), arg("stride")
	e.strips(arg("width"), []int{4, 3, 2, 1}, []reg.Register{z, s}, func(n int) {
		unroll := e.lanes / 2
		sj, sums := e.load(s, n), e.zeros(n*unroll)
		row, v, u, rows := clone(z), arg("v"), arg("u"), arg("rows")
		down := func(count int) func() {
			return func() {
				vi, ui, x := e.vector(), e.vector(), e.vector()
				for i := range count {
					VBROADCASTSD(element(v, i), vi)
					VBROADCASTSD(element(u, i), ui)
					for j := range n {
						VMOVUPD(e.at(row, j), x)
						VFNMADD231PD(vi, sj[j], x)
						VMOVUPD(x, e.at(row, j))
						VFMADD231PD(ui, x, sums[i*n+j])
					}
					ADDQ(stride, row)
				}
				ADDQ(U32(8*count), v)
				ADDQ(U32(8*count), u)
			}
		}
		e.while(rows, unroll, unroll, down(unroll))
		e.while(rows, 1, 1, down(1))
		for i := n; i < len(sums); i++ {
			VADDPD(sums[i], sums[i%n], sums[i%n])
		}
		tau := e.splat(slot("tau"))
		for _, sum := range sums[:n] {
			VMULPD(tau, sum, sum)
		}
		e.store(sums[:n], s)
	})
}
