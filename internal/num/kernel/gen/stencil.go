package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func stencilKernels() {
	kernel("jacobian", "(dst *float64, scale float64, aSouth, aHere, aNorth, bSouth, bHere, bNorth *float64, n int)", jacobian)
	kernel("diffuse", "(dst *float64, keep, centre, around float64, south, here, north *float64, n int)", diffuse)
}

// A neighbourhood addresses the vectors around a point, given rows that start one value to its west.
type neighbourhood struct{ sw, s, se, w, here, e, nw, n, ne Mem }

func neighbours(rows []reg.Register) neighbourhood {
	at := func(row, column int) Mem { return element(rows[row], column) }
	return neighbourhood{at(0, 0), at(0, 1), at(0, 2), at(1, 0), at(1, 1), at(1, 2), at(2, 0), at(2, 1), at(2, 2)}
}

func jacobian(e *emitter) {
	p, scale := args("dst", "aSouth", "aHere", "aNorth", "bSouth", "bHere", "bNorth"), e.splat(slot("scale"))
	e.across(arg("n"), p, func() {
		a, b := neighbours(p[1:4]), neighbours(p[4:])
		load := func(m Mem) vector {
			v := e.vector()
			VMOVUPD(m, v)
			return v
		}
		sw, s, se := load(b.sw), load(b.s), load(b.se)
		w, east := load(b.w), load(b.e)
		nw, n, ne := load(b.nw), load(b.n), load(b.ne)
		sums, across, t := e.zeros(2), e.vector(), e.vector()
		// term adds a × (plus − minus), and for a side the difference across the point too.
		term := func(k int, a Mem, plus, minus vector, side func(Op, Op, Op)) {
			VSUBPD(minus, plus, t)
			if side != nil {
				side(across, t, t)
			}
			VFMADD231PD(a, t, sums[k])
		}
		add, subtract := func(x, y, z Op) { VADDPD(x, y, z) }, func(x, y, z Op) { VSUBPD(x, y, z) }
		VSUBPD(s, n, across)
		term(0, a.e, ne, se, add)
		term(1, a.w, sw, nw, subtract)
		VSUBPD(w, east, across)
		term(0, a.s, se, sw, add)
		term(1, a.n, nw, ne, subtract)
		term(0, a.ne, n, east, nil)
		term(1, a.nw, w, n, nil)
		term(0, a.se, east, s, nil)
		term(1, a.sw, s, w, nil)
		VADDPD(sums[1], sums[0], t)
		VMULPD(scale, t, t)
		VMOVUPD(t, e.at(p[0], 0))
	})
}

func diffuse(e *emitter) {
	p := args("dst", "south", "here", "north")
	keep, centre, around := e.splat(slot("keep")), e.splat(slot("centre")), e.splat(slot("around"))
	e.across(arg("n"), p, func() {
		x, sum := neighbours(p[1:]), e.vector()
		VMOVUPD(x.w, sum)
		for _, m := range []Mem{x.e, x.s, x.n} {
			VADDPD(m, sum, sum)
		}
		VMULPD(around, sum, sum)
		VFMADD231PD(x.here, centre, sum)
		VFMADD231PD(e.at(p[0], 0), keep, sum)
		VMOVUPD(sum, e.at(p[0], 0))
	})
}
