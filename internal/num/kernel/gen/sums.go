package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// sumKernels are bound by memory, so both families go four values at a time.
func sumKernels() {
	const signature = "(sums *float64, src *byte, stride, rows int)"
	kernel("sumSingleRows", signature, func(e *emitter) { sumRows(e, 16, VCVTPS2PD) })
	kernel("sumDoubleRows", signature, func(e *emitter) { sumRows(e, 32, VMOVUPD) })
	kernel("runningSums", "(sums, terms *float64, step, rows, width int)", runningSums)
}

var fourSums = []vector{reg.Y0, reg.Y1, reg.Y2, reg.Y3}

// sumRows adds rows of 16 values. The instruction load reads four of them, which take so many bytes.
func sumRows(e *emitter, bytes int, load func(...Op)) {
	src, stride, sums := arg("src"), arg("stride"), arg("sums")
	for _, sum := range fourSums {
		VXORPD(sum, sum, sum)
	}
	e.repeat(arg("rows"), func() {
		for j, sum := range fourSums {
			load(Mem{Base: src, Disp: j * bytes}, reg.Y4)
			VADDPD(reg.Y4, sum, sum)
		}
		ADDQ(stride, src)
	})
	for j, sum := range fourSums {
		VMOVUPD(sum, element(sums, 4*j))
	}
}

func runningSums(e *emitter) {
	sums, terms, step, width := arg("sums"), arg("terms"), arg("step"), arg("width")
	for _, strip := range [][]vector{fourSums, fourSums[:1]} {
		e.while(width, 4*len(strip), 4*len(strip), func() {
			row := GP64()
			XORQ(row, row)
			at := func(p reg.Register, j int) Mem { return Mem{Base: p, Index: row, Scale: 1, Disp: 32 * j} }
			for j, sum := range strip {
				VMOVUPD(at(terms, j), sum)
				VMOVUPD(sum, at(sums, j))
			}
			e.while(arg("rows"), 2, 1, func() {
				ADDQ(step, row)
				for j, sum := range strip {
					VADDPD(at(terms, j), sum, sum)
					VMOVUPD(sum, at(sums, j))
				}
			})
			ADDQ(U32(32*len(strip)), sums)
			ADDQ(U32(32*len(strip)), terms)
		})
	}
}
