package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// swapKernels permutes the bytes in blocks of 128. It is bound by memory, so both families use 256 bits.
func swapKernels() {
	kernel("swapBytes", "(to, from *byte, blocks int, order *byte)", func(e *emitter) {
		order, x := reg.Y0, reg.Y1
		to, from := arg("to"), arg("from")
		VBROADCASTI128(Mem{Base: arg("order")}, order)
		e.repeat(arg("blocks"), func() {
			for offset := 0; offset < 128; offset += 32 {
				VMOVDQU(Mem{Base: from, Disp: offset}, x)
				VPSHUFB(order, x, x)
				VMOVDQU(x, Mem{Base: to, Disp: offset})
			}
			ADDQ(U32(128), from)
			ADDQ(U32(128), to)
		})
	})
}
