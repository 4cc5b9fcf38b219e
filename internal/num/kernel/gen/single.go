package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A precision has the instructions that differ between float64 and float32. In both, widths count words of eight bytes.
type precision struct {
	isSingle                                      bool
	broadcast, multiply, multiplyAdd, scaleAndAdd func(...Op)
}

var (
	double = precision{broadcast: VBROADCASTSD, multiply: VMULPD, multiplyAdd: VFMADD231PD, scaleAndAdd: VFMADD213PD}
	single = precision{
		isSingle: true, broadcast: VBROADCASTSS, multiply: VMULPS, multiplyAdd: VFMADD231PS, scaleAndAdd: VFMADD213PS,
	}
)

// splat fills a new register with the float64 at m, in this precision.
func (p precision) splat(e *emitter, m Mem) vector {
	v := e.splat(m)
	if p.isSingle {
		VCVTSD2SS(v.AsX(), v.AsX(), v.AsX())
		VBROADCASTSS(v.AsX(), v)
	}
	return v
}

func singleKernels() {
	kernel("multiplySingles", "(products *int, count int, a, b, c *float32)", func(e *emitter) { multiply(e, single) })
	kernel("combineSingles", "(dst, x, y, z *float32, a, b, c float64, n int)", func(e *emitter) { combineThree(e, single) })
	kernel("gatherSingles", "(dst *float32, dstStride, rows, width int, src *float64, srcStride int, "+
		"index *int32, weight *float64, scale float64)", gatherSingles)
	kernel("mirrorSingles", "(a *float32, stride, n int)", mirrorSingles)
}

// gatherSingles has a loop for each width, as gather does.
func gatherSingles(e *emitter) {
	dst, src, scale := arg("dst"), arg("src"), e.splat(slot("scale"))
	e.strips(arg("width"), []int{17, 16, 9, 8, 5, 4, 3, 2, 1}, []reg.Register{src}, func(n int) {
		to, index, weight := clone(dst), arg("index"), arg("weight")
		dstStride, srcStride := arg("dstStride"), arg("srcStride")
		e.repeat(arg("rows"), func() {
			from := GP64()
			MOVLQSX(Mem{Base: index}, from)
			IMULQ(srcStride, from)
			ADDQ(src, from)
			w, x := e.splat(Mem{Base: weight}), e.vector()
			VMULPD(scale, w, w)
			for j := range n {
				VMULPD(e.at(from, j), w, x)
				out := Mem{Base: to, Disp: e.bytes(j) / 2}
				if e.wide() {
					VCVTPD2PS(x, x.AsY())
					VMOVUPS(x.AsY(), out)
				} else {
					VCVTPD2PSY(x, x.AsX())
					VMOVUPS(x.AsX(), out)
				}
			}
			ADDQ(dstStride, to)
			ADDQ(Imm(4), index)
			ADDQ(Imm(8), weight)
		})
		ADDQ(U32(e.bytes(n)/2), dst)
	})
}

// mirrorSingles works in blocks of 4 × 4, which both families handle alike.
func mirrorSingles(e *emitter) {
	diagonal, stride, n := arg("a"), arg("stride"), arg("n")
	e.while(n, 5, 4, func() {
		from, to := clone(diagonal), GP64()
		LEAQ(Mem{Base: diagonal, Index: stride, Scale: 4}, to)
		LEAQ(Mem{Base: to, Disp: 16}, diagonal)
		e.while(clone(n), 5, 4, func() {
			ADDQ(Imm(16), from)
			transposeSingles(clone(from), stride, func(column vector) {
				VMOVUPS(column, Mem{Base: to})
				ADDQ(stride, to)
			})
		})
	})
}
