package kernel

import "unsafe"

// LoadColumns is Load with a transposition: dst gets one column of the rows of src after another, with no padding.
// It also prefetches the same block of src, moved by ahead elements, which may lie beyond src.
func LoadColumns[T Float](dst []float64, src []T, stride, rows, ahead int) {
	const block = 4
	size, cols, done := int(unsafe.Sizeof(src[0])), len(dst)/rows, 0
	if useAsm && min(rows, cols) >= block {
		_ = src[(rows-1)*stride+cols-1]
		for j := 0; j < cols; j += block {
			first := min(j, cols-block) // the last block may overlap the one before
			from := (*byte)(unsafe.Pointer(&src[first]))
			if size == singleWord {
				singleColumnsAsm(&dst[first*rows], rows*word, from, stride*size, rows, ahead*size)
			} else {
				doubleColumnsAsm(&dst[first*rows], rows*word, from, stride*size, rows, ahead*size)
			}
		}
		done = rows &^ (block - 1)
	}
	if rows == 1 && 0 <= ahead && ahead+cols <= len(src) {
		Prefetch(src[ahead:][:cols])
	}
	for i := done; i < rows; i++ {
		for j, v := range src[i*stride:][:cols] {
			dst[j*rows+i] = float64(v)
		}
	}
}
