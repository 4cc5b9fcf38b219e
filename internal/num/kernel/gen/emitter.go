package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// An emitter hides what differs between AVX-512 and AVX2, and supplies loops.
// It hands out vector registers itself, since avo does not know that AVX2 has
// only sixteen.
type emitter struct {
	family string
	lanes  int // float64 values in a vector
	taken  int // vector registers in use
	labels int
}

type vector = reg.VecPhysical

func (e *emitter) wide() bool { return e.lanes == 8 }

// bytes is the size of n vectors.
func (e *emitter) bytes(n int) int { return 8 * e.lanes * n }

func (e *emitter) vector() vector {
	if e.taken == 4*e.lanes {
		panic("out of vector registers for " + e.family)
	}
	size := reg.S256
	if e.wide() {
		size = reg.S512
	}
	e.taken++
	return reg.Vector.Lookup(reg.Index(e.taken-1), size).(vector)
}

func (e *emitter) vectors(n int) []vector {
	vs := make([]vector, n)
	for i := range vs {
		vs[i] = e.vector()
	}
	return vs
}

func (e *emitter) zeros(n int) []vector {
	vs := e.vectors(n)
	for _, v := range vs {
		VXORPD(v, v, v)
	}
	return vs
}

// scope frees the vector registers that body takes.
func (e *emitter) scope(body func()) {
	taken := e.taken
	body()
	e.taken = taken
}

// at addresses the i-th vector after p.
func (e *emitter) at(p reg.Register, i int) Mem { return Mem{Base: p, Disp: e.bytes(i)} }

// load reads n vectors at p into new registers.
func (e *emitter) load(p reg.Register, n int) []vector {
	vs := e.vectors(n)
	for i, v := range vs {
		VMOVUPD(e.at(p, i), v)
	}
	return vs
}

func (e *emitter) store(vs []vector, p reg.Register) {
	for i, v := range vs {
		VMOVUPD(v, e.at(p, i))
	}
}

// splat fills a new register with the value at m.
func (e *emitter) splat(m Mem) vector {
	v := e.vector()
	VBROADCASTSD(m, v)
	return v
}

// sumLanes leaves the sum of v's lanes in every lane.
func (e *emitter) sumLanes(v vector) {
	e.scope(func() {
		t := e.vector()
		if e.wide() {
			VSHUFF64X2(Imm(0x4e), v, v, t)
			VADDPD(t, v, v)
			VSHUFF64X2(Imm(0xb1), v, v, t)
		} else {
			VPERM2F128(Imm(1), v, v, t)
		}
		VADDPD(t, v, v)
		VPERMILPD(Imm(0x55), v, t)
		VADDPD(t, v, v)
	})
}

// advance moves each pointer on by n vectors.
func (e *emitter) advance(n int, pointers ...reg.Register) {
	for _, p := range pointers {
		ADDQ(U32(e.bytes(n)), p)
	}
}

func (e *emitter) label(role string) string {
	e.labels++
	return fmt.Sprintf("%s_%s%d", e.family, role, e.labels)
}

// repeat runs body count times, which must be positive. It consumes count.
func (e *emitter) repeat(count Op, body func()) {
	top := e.label("loop")
	Label(top)
	e.scope(body)
	DECQ(count)
	JNZ(LabelRef(top))
}

// while runs body as long as left is at least least, and takes step off each time.
func (e *emitter) while(left Op, least, step int, body func()) {
	top, done := e.label("loop"), e.label("done")
	CMPQ(left, U32(least))
	JLT(LabelRef(done))
	Label(top)
	e.scope(body)
	SUBQ(U32(step), left)
	CMPQ(left, U32(least))
	JGE(LabelRef(top))
	Label(done)
}

// strips covers width elements, rounded up to whole vectors, with strips of the
// given numbers of vectors, widest first. The pointers move along.
func (e *emitter) strips(width Op, sizes []int, pointers []reg.Register, body func(n int)) {
	for _, n := range sizes {
		e.while(width, (n-1)*e.lanes+1, n*e.lanes, func() {
			body(n)
			e.advance(n, pointers...)
		})
	}
}

// across runs body once for each vector of width elements.
func (e *emitter) across(width Op, pointers []reg.Register, body func()) {
	e.strips(width, []int{1}, pointers, func(int) { body() })
}

// arg loads an integer or pointer argument.
func arg(name string) reg.Register { return Load(Param(name), GP64()) }

func args(names ...string) []reg.Register {
	rs := make([]reg.Register, len(names))
	for i, name := range names {
		rs[i] = arg(name)
	}
	return rs
}

// slot addresses an argument where it lies.
func slot(name string) Mem {
	basic, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

func clone(from Op) reg.Register {
	r := GP64()
	MOVQ(from, r)
	return r
}

// element addresses the i-th float64 after p.
func element(p reg.Register, i int) Mem { return Mem{Base: p, Disp: 8 * i} }
