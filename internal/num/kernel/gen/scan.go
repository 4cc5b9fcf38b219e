package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func scanKernels() {
	kernel("scanFloats", "(values *float32, blocks int, fill float32) int",
		func(e *emitter) { scan(e, VBROADCASTSS, VSUBPS, VCMPPS) })
	kernel("scanDoubles", "(values *float64, blocks int, fill float64) int",
		func(e *emitter) { scan(e, VBROADCASTSD, VSUBPD, VCMPPD) })
}

// scan counts the blocks of 128 bytes before the first with a special value.
// It is bound by memory, so both families use 256 bits. x − x has bits set only
// if x is not finite.
func scan(e *emitter, broadcast, subtract, compare func(...Op)) {
	const equal = 0
	fill, found, x, t := reg.Y0, reg.Y1, reg.Y2, reg.Y3
	p, left, done := arg("values"), arg("blocks"), e.label("done")
	broadcast(slot("fill"), fill)
	VXORPS(found, found, found)
	e.repeat(left, func() {
		for offset := 0; offset < 128; offset += 32 {
			VMOVUPS(Mem{Base: p, Disp: offset}, x)
			compare(Imm(equal), fill, x, t)
			subtract(x, x, x)
			VORPS(t, x, x)
			VORPS(x, found, found)
		}
		VPTEST(found, found)
		JNZ(LabelRef(done))
		ADDQ(U32(128), p)
	})
	Label(done)
	clean := arg("blocks")
	SUBQ(left, clean)
	Store(clean, ReturnIndex(0))
}
