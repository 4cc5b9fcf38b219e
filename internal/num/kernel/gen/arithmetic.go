package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// arithmeticKernels go four values at a time in both families, which leaves the least to Go.
func arithmeticKernels() {
	names := []string{"add", "subtract", "multiply", "divide"}
	for k, instruction := range []func(...Op){VADDPD, VSUBPD, VMULPD, VDIVPD} {
		kernel(names[k]+"Elements", "(dst, a, b *float64, n int)", func(e *emitter) {
			dst, a, b, n, i := arg("dst"), arg("a"), arg("b"), arg("n"), GP64()
			XORQ(i, i)
			for _, step := range []int{16, 4} {
				e.while(n, step, step, func() {
					for j := 0; j < step; j += 4 {
						at := func(p reg.Register) Mem { return Mem{Base: p, Index: i, Scale: 8, Disp: 8 * j} }
						VMOVUPD(at(a), reg.Y0)
						instruction(at(b), reg.Y0, reg.Y0)
						VMOVUPD(reg.Y0, at(dst))
					}
					ADDQ(U32(step), i)
				})
			}
		})
	}
}
