package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func logKernel() { kernel("log", "(dst, x, constants *float64, n int) int", logarithms) }

// logarithms goes four values at a time in both families. It stops before a vector with a value that is not a positive
// normal number, and returns how many it has done.
func logarithms(e *emitter) {
	const (
		least = iota
		most
		rootOfHalf
		one
		two
		integers
		bias
		ln2High
		ln2Low
		series
		end = series + 10
	)
	const atMost, atLeast, mantissaBits = 0x12, 0x1d, 52
	dst, src, constants, i := arg("dst"), arg("x"), arg("constants"), GP64()
	f, k, s, square, sum, test := reg.Y0, reg.Y1, reg.Y2, reg.Y3, reg.Y4, reg.Y5
	constant := func(place int) vector {
		VBROADCASTSD(element(constants, place), reg.Y6)
		return reg.Y6
	}
	XORQ(i, i)
	stop := e.label("stop")
	e.while(arg("n"), 4, 4, func() {
		VMOVUPD(Mem{Base: src, Index: i, Scale: 8}, f)
		VCMPPD(Imm(atLeast), constant(least), f, test)
		VCMPPD(Imm(atMost), constant(most), f, sum)
		VANDPD(sum, test, test)
		normal := GP32()
		VMOVMSKPD(test, normal)
		CMPL(normal, Imm(0b1111))
		JNE(LabelRef(stop))

		VPADDQ(constant(one), f, f)
		VPSUBQ(constant(rootOfHalf), f, k)
		VPSRLQ(Imm(mantissaBits), k, k)
		VPSLLQ(Imm(mantissaBits), k, s)
		VPSUBQ(s, f, f)
		VSUBPD(constant(one), f, f)
		VPOR(constant(integers), k, k)
		VSUBPD(constant(bias), k, k)

		VADDPD(constant(two), f, s)
		VDIVPD(s, f, s)
		VMULPD(s, s, square)
		VBROADCASTSD(element(constants, series), sum)
		for place := series + 1; place < end; place++ {
			VFMADD213PD(constant(place), square, sum)
		}
		VFMSUB213PD(f, square, sum)
		VFMADD213PD(f, s, sum)
		VFMADD231PD(constant(ln2Low), k, sum)
		VFMADD231PD(constant(ln2High), k, sum)
		VMOVUPD(sum, Mem{Base: dst, Index: i, Scale: 8})
		ADDQ(Imm(4), i)
	})
	Label(stop)
	Store(i, ReturnIndex(0))
}
