package kernel

import "unsafe"

// scanBytes is how much the assembly tests at once.
const scanBytes = 128

// FindSpecial returns the place of the first value that is not finite or equals
// fill, or len(values) if there is none.
func FindSpecial[T Float](values []T, fill T) int {
	first := 0
	if size := int(unsafe.Sizeof(fill)); useAsm && len(values)*size >= scanBytes {
		blocks := len(values) * size / scanBytes
		if size == 4 {
			blocks = scanFloatsAsm((*float32)(unsafe.Pointer(&values[0])), blocks, float32(fill))
		} else {
			blocks = scanDoublesAsm((*float64)(unsafe.Pointer(&values[0])), blocks, float64(fill))
		}
		first = blocks * scanBytes / size
	}
	for i, v := range values[first:] {
		if v*0 != 0 || v == fill {
			return first + i
		}
	}
	return len(values)
}
