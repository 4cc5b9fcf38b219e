package kernel

import "unsafe"

const (
	cacheLine = 64
	hugePage  = 2 << 20
)

// Aligned returns n zeros that start on a cache line.
func Aligned(n int) []float64 { return Grow[float64](nil, n) }

// Grow returns n values: arbitrary ones in buffer if they fit, or else new zeros
// that start on a cache line. Many get huge pages, which saves most of their
// page faults and TLB misses.
func Grow[T Float](buffer []T, n int) []T {
	if n <= cap(buffer) {
		return buffer[:n]
	}
	size, unit := int(unsafe.Sizeof(T(0))), cacheLine
	if n*size >= hugePage/2 {
		unit = hugePage
	}
	bytes := (n*size + unit - 1) / unit * unit
	buffer = make([]T, (bytes+unit)/size)
	buffer = buffer[int(-uintptr(unsafe.Pointer(&buffer[0]))%uintptr(unit))/size:]
	if unit == hugePage {
		adviseHugePages(unsafe.Slice((*byte)(unsafe.Pointer(&buffer[0])), bytes))
	}
	return buffer[: n : bytes/size]
}

// Prefetch starts to bring some values into the cache, for a loop that will soon take them in no simple order.
func Prefetch[T Float](values []T) {
	if useAsm && len(values) > 0 {
		bytes := len(values) * int(unsafe.Sizeof(values[0]))
		prefetchAsm((*byte)(unsafe.Pointer(&values[0])), (bytes+cacheLine-1)/cacheLine)
	}
}
