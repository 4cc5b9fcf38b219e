package kernel

import "unsafe"

// The kernels of this file add one row after another. They need no padding, and give the same bits in every family.

// MeanStrip is the number of columns that MeanOfRows takes at once.
const MeanStrip = 16

// MeanOfRows averages the first rows of src, which lie stride apart, into mean. It adds them in order, in double precision.
// The mean may overwrite one of the rows.
func MeanOfRows[T Float](mean, src []T, stride, rows int) {
	size := int(unsafe.Sizeof(src[0]))
	for first := 0; first < len(mean); first += MeanStrip {
		var sums [MeanStrip]float64
		width := min(MeanStrip, len(mean)-first)
		strip := src[first:][:(rows-1)*stride+width]
		switch from := (*byte)(unsafe.Pointer(&strip[0])); {
		case !useAsm || width < MeanStrip:
			for i := range rows {
				for j, v := range strip[i*stride:][:width] {
					sums[j] += float64(v)
				}
			}
		case size == singleWord:
			sumSingleRowsAsm(&sums[0], from, stride*size, rows)
		default:
			sumDoubleRowsAsm(&sums[0], from, stride*size, rows)
		}
		for j, sum := range sums[:width] {
			mean[first+j] = T(sum / float64(rows))
		}
	}
}

// RunningSums sets each row of sums to the sum of the terms' rows up to it: from the first, or else from the last.
func RunningSums(sums, terms []float64, width int, isFromLast bool) {
	if len(sums) == 0 {
		return
	}
	terms = terms[:len(sums)]
	start, step := 0, width
	if isFromLast {
		start, step = len(sums)-width, -width
	}
	done := inVectors(sums[:width])
	if done > 0 {
		runningSumsAsm(&sums[start], &terms[start], step*word, len(sums)/width, done)
	}
	for j := start + done; j < start+width; j++ {
		sum := terms[j]
		sums[j] = sum
		for i := j + step; 0 <= i && i < len(sums); i += step {
			sum += terms[i]
			sums[i] = sum
		}
	}
}
