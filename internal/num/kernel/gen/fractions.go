package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func fractionKernels() {
	one := ConstData("one", F64(1))
	kernel("addBetween", "(sums *float64, share float64, fractions, before, after *float64, n int) int", func(e *emitter) {
		addBetween(e, one)
	})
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

// addBetween goes four values at a time in both families. It stops before a vector with a value that Go must pass over,
// and returns how many it has done.
func addBetween(e *emitter, constantOne Mem) {
	const lessThan, ordered = 0x11, 0x07
	sums, fractions, before, after, i := arg("sums"), arg("fractions"), arg("before"), arg("after"), GP64()
	zero, one, share, fraction, value, isGood, test := reg.Y0, reg.Y1, reg.Y2, reg.Y3, reg.Y4, reg.Y5, reg.Y6
	at := func(p reg.Register) Mem { return Mem{Base: p, Index: i, Scale: 8} }
	XORQ(i, i)
	VXORPD(zero, zero, zero)
	VBROADCASTSD(constantOne, one)
	VBROADCASTSD(slot("share"), share)
	stop := e.label("stop")
	e.while(arg("n"), 4, 4, func() {
		VMOVUPD(at(fractions), fraction)
		VMOVUPD(at(after), value)
		VSUBPD(at(before), value, value)
		VMULPD(fraction, value, value)
		VADDPD(at(before), value, value)

		VCMPPD(Imm(ordered), value, value, isGood)
		VCMPPD(Imm(lessThan), fraction, zero, test)
		VANDPD(test, isGood, isGood)
		VCMPPD(Imm(lessThan), one, fraction, test)
		VANDPD(test, isGood, isGood)
		good := GP32()
		VMOVMSKPD(isGood, good)
		CMPL(good, Imm(0b1111))
		JNE(LabelRef(stop))

		VMULPD(share, value, value)
		VADDPD(at(sums), value, value)
		VMOVUPD(value, at(sums))
		ADDQ(Imm(4), i)
	})
	Label(stop)
	Store(i, ReturnIndex(0))
}
