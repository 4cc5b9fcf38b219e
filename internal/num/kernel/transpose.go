package kernel

// LoadColumns is Load with a transposition: dst gets one column of the rows of src after another, with no padding.
// It starts to bring into the cache the columns that lie so many ahead, which need not exist.
func LoadColumns[T Float](dst []float64, src []T, stride, rows, ahead int) {
	const block = 4
	cols, done := len(dst)/rows, 0
	if narrow, ok := any(src).([]float32); ok && useAsm && min(rows, cols) >= block {
		_ = narrow[(rows-1)*stride+cols-1]
		for j := 0; j < cols; j += block {
			first := min(j, cols-block) // the last block may overlap the one before
			widenColumnsAsm(&dst[first*rows], rows*word, &narrow[first], stride*singleWord, rows, ahead*singleWord)
		}
		done = rows &^ (block - 1)
	}
	for i := done; i < rows; i++ {
		for j, v := range src[i*stride:][:cols] {
			dst[j*rows+i] = float64(v)
		}
	}
}
