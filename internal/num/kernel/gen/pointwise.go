package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func pointwiseKernels() {
	kernel("combine", "(dst *float64, a float64, x *float64, b float64, y *float64, n int)", combine)
	kernel("combineThree", "(dst, x, y, z *float64, a, b, c float64, n int)", func(e *emitter) {
		combineThree(e, double)
	})
	kernel("products", "(dst, a, b *float64, sign float64, c, d *float64, n int)", products)
	kernel("hadamard", "(dst, src *float64, stride, n int)", hadamard)
	kernel("gaspariCohn", "(x *float64, n int, series *float64, terms, root int)", gaspariCohn)
}

func combine(e *emitter) {
	p, a, b := args("dst", "x", "y"), e.splat(slot("a")), e.splat(slot("b"))
	e.strips(arg("n"), []int{4, 1}, p, func(n int) {
		out := e.vectors(n)
		for j, v := range out {
			VMULPD(e.at(p[1], j), a, v)
			VFMADD231PD(e.at(p[2], j), b, v)
		}
		e.store(out, p[0])
	})
}

func combineThree(e *emitter, in precision) {
	p := args("dst", "x", "y", "z")
	a, b, c := in.splat(e, slot("a")), in.splat(e, slot("b")), in.splat(e, slot("c"))
	e.strips(arg("n"), []int{4, 1}, p, func(n int) {
		out := e.vectors(n)
		for j, v := range out {
			in.multiply(e.at(p[1], j), a, v)
			in.multiplyAdd(e.at(p[2], j), b, v)
			in.multiplyAdd(e.at(p[3], j), c, v)
		}
		e.store(out, p[0])
	})
}

func products(e *emitter) {
	p, sign := args("dst", "a", "b", "c", "d"), e.splat(slot("sign"))
	e.strips(arg("n"), []int{4, 1}, p, func(n int) {
		ab, cd := e.load(p[1], n), e.load(p[3], n)
		for j := range n {
			VMULPD(e.at(p[2], j), ab[j], ab[j])
			VMULPD(e.at(p[4], j), cd[j], cd[j])
			VFMADD231PD(sign, cd[j], ab[j])
		}
		e.store(ab, p[0])
	})
}

func hadamard(e *emitter) {
	p, stride := args("dst", "src"), arg("stride")
	e.across(arg("n"), p, func() {
		x, spare, row := e.vectors(8), e.vector(), clone(p[1])
		for _, v := range x {
			VMOVUPD(Mem{Base: row}, v)
			ADDQ(stride, row)
		}
		for bit := 1; bit < len(x); bit *= 2 {
			for i := range x {
				if i&bit == 0 {
					VSUBPD(x[i+bit], x[i], spare)
					VADDPD(x[i+bit], x[i], x[i])
					x[i+bit], spare = spare, x[i+bit]
				}
			}
		}
		MOVQ(p[0], row)
		for _, v := range x {
			VMOVUPD(v, Mem{Base: row})
			ADDQ(stride, row)
		}
	})
}

// gaspariCohn evaluates both pieces of the function, and keeps the one that applies.
func gaspariCohn(e *emitter) {
	table, count := GLOBL(e.family+"Taper", RODATA|NOPTR), 0
	constant := func(value float64) vector {
		DATA(8*count, F64(value))
		count++
		return e.splat(table.Offset(8 * (count - 1)))
	}
	horner := func(z vector, coefficients ...float64) vector {
		sum := constant(coefficients[0])
		for _, c := range coefficients[1:] {
			e.scope(func() { VFMADD213PD(constant(c), z, sum) })
		}
		return sum
	}

	x := arg("x")
	e.across(arg("n"), []reg.Register{x}, func() {
		square, z, series, terms := e.load(x, 1)[0], e.zeros(1)[0], arg("series"), arg("terms")
		e.repeat(terms, func() {
			VFMADD213PD(e.splat(Mem{Base: series, Index: terms, Scale: 8, Disp: -8}), square, z)
		})
		VSQRTPD(square, square)
		VMULPD(square, z, z)

		near, far := horner(z, -1./4, 1./2, 5./8, -5./3, 0, 1), horner(z, 1./12, 1./6, -1./24)
		rest := constant(2)
		VSUBPD(z, rest, rest)
		VMAXPD(constant(0), rest, rest)
		VMULPD(rest, rest, rest)
		VMULPD(rest, rest, rest)
		VMULPD(rest, far, far)
		VDIVPD(z, far, far)

		const lessOrEqual = 2
		if one := constant(1); e.wide() {
			VCMPPD(Imm(lessOrEqual), one, z, reg.K1)
			VBLENDMPD(near, far, reg.K1, far)
		} else {
			VCMPPD(Imm(lessOrEqual), one, z, z)
			VBLENDVPD(z, near, far, far)
		}
		done := e.label("done")
		CMPQ(slot("root"), U32(0))
		JEQ(LabelRef(done))
		VSQRTPD(far, far)
		Label(done)
		VMOVUPD(far, e.at(x, 0))
	})
}
