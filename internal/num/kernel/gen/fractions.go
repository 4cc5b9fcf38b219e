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
	kernel("logFractions", "(dst, from, to *float64, target float64, constants *float64, n int)", logFractions)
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
	const terms = 3 // of each polynomial, after its highest
	p, target, constants := args("dst", "from", "to"), e.splat(slot("target")), arg("constants")
	coefficients := e.vectors(2 * terms)
	for k, c := range coefficients {
		VBROADCASTSD(element(constants, k), c)
	}
	polynomial := func(coefficients []vector, x vector) vector {
		sum := e.vector()
		VADDPD(coefficients[0], x, sum)
		for _, c := range coefficients[1:] {
			VFMADD213PD(c, x, sum)
		}
		return sum
	}
	e.across(arg("n"), p, func() {
		from := e.load(p[1], 1)[0]
		// logRatio gives ln(to/from) as a numerator and a denominator, and the square of their argument.
		logRatio := func(to Op) (numerator, denominator, square vector) {
			numerator, square = e.vector(), e.vector()
			VMOVUPD(to, square)
			VSUBPD(from, square, numerator)
			VADDPD(from, square, square)
			VDIVPD(square, numerator, numerator)
			VMULPD(numerator, numerator, square)
			e.scope(func() { VMULPD(polynomial(coefficients[:terms], square), numerator, numerator) })
			return numerator, polynomial(coefficients[terms:], square), square
		}
		part, belowPart, partSquare := logRatio(target)
		whole, belowWhole, excess := logRatio(e.at(p[2], 0))
		VMULPD(belowWhole, part, part)
		VMULPD(belowPart, whole, whole)
		VDIVPD(whole, part, part)

		mostSquare, penalty := belowPart, belowWhole
		VBROADCASTSD(element(constants, 2*terms), mostSquare)
		VBROADCASTSD(element(constants, 2*terms+1), penalty)
		VMAXPD(partSquare, excess, excess)
		VMAXPD(mostSquare, excess, excess)
		VSUBPD(mostSquare, excess, excess)
		VFMADD231PD(penalty, excess, part)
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
