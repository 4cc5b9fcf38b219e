package kernel

import "unsafe"

// LoadColumns is Load with a transposition: dst gets one column of the rows of src after another, with no padding.
// It also prefetches the same block of src, moved by ahead elements, which may lie beyond src.
func LoadColumns[T Float](dst []float64, src []T, stride, rows, ahead int) {
	const block = 4
	done := 0
	if useAsm && rows >= block && len(dst) >= 2*rows {
		done = rows &^ (block - 1)
		loadWholeBlocks(dst, src, stride, rows, ahead)
	}
	if rows == 1 && 0 <= ahead && ahead+len(dst) <= len(src) {
		Prefetch(src[ahead:][:len(dst)])
	}
	for i := done; i < rows; i++ {
		for k, j := i, i*stride; k < len(dst); k, j = k+rows, j+1 {
			dst[k] = float64(src[j])
		}
	}
}

// loadWholeBlocks takes four rows at a time, and two or four columns. The last columns may overlap those before.
func loadWholeBlocks[T Float](dst []float64, src []T, stride, rows, ahead int) {
	size, cols := int(unsafe.Sizeof(src[0])), len(dst)/rows
	_ = src[(rows-1)*stride+cols-1]
	width := 4
	if cols < width {
		width = 2
	}
	for j := 0; j < cols; j += width {
		first := min(j, cols-width)
		to, from := &dst[first*rows], (*byte)(unsafe.Pointer(&src[first]))
		switch {
		case size == singleWord && width == 2:
			singlePairsAsm(to, rows*word, from, stride*size, rows, ahead*size)
		case size == singleWord:
			singleColumnsAsm(to, rows*word, from, stride*size, rows, ahead*size)
		case width == 2:
			doublePairsAsm(to, rows*word, from, stride*size, rows, ahead*size)
		default:
			doubleColumnsAsm(to, rows*word, from, stride*size, rows, ahead*size)
		}
	}
}
