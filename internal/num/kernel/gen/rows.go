package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func rowKernels() {
	kernel("gather", "(dst *float64, dstStride, rows, width int, src *float64, srcStride int, "+
		"origin *float64, originStride int, "+
		"index *int32, weight *float64, scale float64)", gather)
	kernel("moments", "(mean, squares, anomalies *float64, anomalyStride int, "+
		"x *float64, stride, rows, width int, share float64)", moments)
	kernel("increment", "(x *float64, stride int, inc *float64, incStride, rows, width int, "+
		"alpha float64, shift *float64)", increment)
	kernel("widen", "(dst *float64, dstStride int, src *float32, srcStride, rows, width int)", func(e *emitter) {
		convert(e, 32, 16, func(dst, src Mem) {
			PREFETCHT1(src.Offset(192)) // a tile's next columns follow, in more streams than the processor tracks
			VCVTPS2PD(src, reg.Y0)
			VMOVUPD(reg.Y0, dst)
		})
	})
	kernel("narrow", "(dst *float32, dstStride int, src *float64, srcStride, rows, width int)", func(e *emitter) {
		convert(e, 16, 32, func(dst, src Mem) {
			VCVTPD2PSY(src, reg.X0)
			VMOVUPS(reg.X0, dst)
		})
	})
	kernel("prefetch", "(first *byte, lines int)", func(e *emitter) {
		line := arg("first")
		e.repeat(arg("lines"), func() {
			PREFETCHT0(Mem{Base: line})
			ADDQ(Imm(64), line)
		})
	})
}

// gather has a loop for each width up to twelve vectors, so that a row takes no branch.
func gather(e *emitter) {
	dst, src, scale := arg("dst"), arg("src"), e.splat(slot("scale"))
	e.strips(arg("width"), []int{12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1}, []reg.Register{dst, src}, func(n int) {
		to, index, weight, origins := clone(dst), arg("index"), arg("weight"), arg("origin")
		dstStride, srcStride, originStride := arg("dstStride"), arg("srcStride"), arg("originStride")
		e.repeat(arg("rows"), func() {
			from := GP64()
			MOVLQSX(Mem{Base: index}, from)
			origin := clone(from)
			IMULQ(srcStride, from)
			ADDQ(src, from)
			IMULQ(originStride, origin)
			w, o := e.splat(Mem{Base: weight}), e.splat(Mem{Base: origins, Index: origin, Scale: 1})
			VMULPD(scale, w, w)
			x := e.load(from, n)
			for _, v := range x {
				VSUBPD(o, v, v)
				VMULPD(w, v, v)
			}
			e.store(x, to)
			ADDQ(dstStride, to)
			ADDQ(Imm(4), index)
			ADDQ(Imm(8), weight)
		})
	})
}

func moments(e *emitter) {
	p := args("mean", "squares", "anomalies", "x")
	stride, anomalyStride, share := arg("stride"), arg("anomalyStride"), e.splat(slot("share"))
	e.strips(arg("width"), []int{2, 1}, p, func(n int) {
		mean, sum, row := e.load(p[3], n), e.zeros(n), clone(p[3])
		e.repeat(arg("rows"), func() {
			for j, x := range e.load(row, n) {
				VSUBPD(mean[j], x, x)
				VADDPD(x, sum[j], sum[j])
			}
			ADDQ(stride, row)
		})
		for j := range n {
			VFMADD231PD(share, sum[j], mean[j])
		}
		e.store(mean, p[0])

		squares, out := e.zeros(n), clone(p[2])
		MOVQ(p[3], row)
		e.repeat(arg("rows"), func() {
			for j, x := range e.load(row, n) {
				VSUBPD(mean[j], x, x)
				VMOVUPD(x, e.at(out, j))
				VFMADD231PD(x, x, squares[j])
			}
			ADDQ(stride, row)
			ADDQ(anomalyStride, out)
		})
		e.store(squares, p[1])
	})
}

func increment(e *emitter) {
	p := args("x", "inc", "shift")
	stride, incStride, alpha, zero := arg("stride"), arg("incStride"), e.splat(slot("alpha")), e.zeros(1)[0]
	e.strips(arg("width"), []int{4, 2, 1}, p, func(n int) {
		shift, x, inc := e.load(p[2], n), clone(p[0]), clone(p[1])
		e.repeat(arg("rows"), func() {
			t := e.vector()
			for j, d := range e.load(inc, n) {
				VFMADD213PD(shift[j], alpha, d)
				VSUBPD(d, zero, d)
				VMOVUPD(e.at(x, j), t)
				VSUBPD(d, t, t)
				VMOVUPD(t, e.at(x, j))
			}
			ADDQ(stride, x)
			ADDQ(incStride, inc)
		})
	})
}

// convert goes four values at a time in both families, which leaves the least to Go.
func convert(e *emitter, dstStep, srcStep uint64, four func(dst, src Mem)) {
	dst, src := arg("dst"), arg("src")
	e.repeat(arg("rows"), func() {
		to, from := clone(dst), clone(src)
		e.while(arg("width"), 4, 4, func() {
			four(Mem{Base: to}, Mem{Base: from})
			ADDQ(Imm(dstStep), to)
			ADDQ(Imm(srcStep), from)
		})
		ADDQ(slot("dstStride"), dst)
		ADDQ(slot("srcStride"), src)
	})
}
