package main

import (
	. "github.com/mmcloughlin/avo/build"
)

func fractionKernels() {
	kernel("fractions", "(dst, from, to *float64, target float64, n int)", fractions)
	kernel("logFractions", "(dst, from, to *float64, target float64, series *float64, n int)", logFractions)
}

func fractions(e *emitter) {
	p, target := args("dst", "from", "to"), e.splat(slot("target"))
	e.across(arg("n"), p, func() {
		from, whole, part := e.load(p[1], 1)[0], e.load(p[2], 1)[0], e.vector()
		VSUBPD(from, whole, whole)
		VSUBPD(from, target, part)
		VDIVPD(whole, part, part)
		VMOVUPD(part, e.at(p[0], 0))
	})
}

func logFractions(e *emitter) {
	const terms = 8
	p, target, series := args("dst", "from", "to"), e.splat(slot("target")), arg("series")
	e.across(arg("n"), p, func() {
		from := e.load(p[1], 1)[0]
		// halfLog returns ln(to/from) / 2, and the square of its series' argument.
		halfLog := func(to vector) (sum, square vector) {
			z := e.vector()
			square = e.vector()
			VSUBPD(from, to, z)
			VADDPD(from, to, square)
			VDIVPD(square, z, z)
			VMULPD(z, z, square)
			sum = e.splat(element(series, 0))
			for k := 1; k < terms; k++ {
				e.scope(func() { VFMADD213PD(e.splat(element(series, k)), square, sum) })
			}
			VMULPD(z, sum, sum)
			return sum, square
		}
		part, _ := halfLog(target)
		whole, excess := halfLog(e.load(p[2], 1)[0])
		VDIVPD(whole, part, part)
		VSUBPD(e.splat(element(series, terms)), excess, excess)
		VMAXPD(e.zeros(1)[0], excess, excess)
		VFMADD231PD(e.splat(element(series, terms+1)), excess, part)
		VMOVUPD(part, e.at(p[0], 0))
	})
}
