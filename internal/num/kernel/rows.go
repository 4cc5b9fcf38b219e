package kernel

import "math"

// A Selection picks and weighs rows of a matrix: row i of the result is
// Scale × Weight[i] × row Index[i].
type Selection struct {
	Index  []int32
	Weight []float64
	Scale  float64
}

// Gather fills dst with the selected rows of src, whose indices the caller
// vouches for. Unless origins is nil, origins[Index[i] × src.Stride] is first
// taken off each value of the row.
func Gather(dst, src Matrix, origins []float64, pick Selection) {
	index, weight, originStride := pick.Index[:dst.Rows], pick.Weight[:dst.Rows], src.Stride
	if origins == nil {
		origins, originStride = []float64{0}, 0
	}
	if useAsm {
		gatherAsm(dst.base(), dst.Stride*word, dst.Rows, dst.Cols, src.base(), src.Stride*word,
			&origins[0], originStride*word, &index[0], &weight[0], pick.Scale)
		return
	}
	for i, at := range index {
		out, w, origin := dst.Row(i), pick.Scale*weight[i], origins[int(at)*originStride]
		for j, v := range src.Row(int(at))[:len(out)] {
			out[j] = w * (v - origin)
		}
	}
}

// Moments finds the mean of each column of x, the anomalies about it, and
// their sum of squares. The mean is taken about the first row, so a constant
// column has anomalies of exactly zero. The vectors need padded capacity.
func Moments(mean, squares []float64, anomalies, x Matrix) {
	share := 1 / float64(x.Rows)
	if useAsm {
		momentsAsm(padded(mean, x.Cols), padded(squares, x.Cols),
			anomalies.Slice(0, x.Rows, 0, x.Cols).base(), anomalies.Stride*word,
			x.base(), x.Stride*word, x.Rows, x.Cols, share)
		return
	}
	for j, first := range x.Row(0) {
		sum := 0.0
		for i := range x.Rows {
			sum += x.Data[i*x.Stride+j] - first
		}
		mean[j], squares[j] = first+share*sum, 0
		for i := range x.Rows {
			a := x.Data[i*x.Stride+j] - mean[j]
			anomalies.Data[i*anomalies.Stride+j] = a
			squares[j] += a * a
		}
	}
}

// ClearMasked zeroes the anomalies of each column whose mean is NaN, so that no increment reaches it.
func ClearMasked(anomalies Matrix, mean []float64) {
	for j, m := range mean[:anomalies.Cols] {
		if math.IsNaN(m) {
			for i := range anomalies.Rows {
				anomalies.Data[i*anomalies.Stride+j] = 0
			}
		}
	}
}

// Increment adds alpha inc to x, and shift to each row. Where that is zero, x
// keeps its bits: x − (0 − d) is −0 for x = −0, as x + d is not.
func Increment(x Matrix, alpha float64, inc Matrix, shift []float64) {
	if useAsm {
		incrementAsm(x.base(), x.Stride*word, inc.Slice(0, x.Rows, 0, x.Cols).base(), inc.Stride*word,
			x.Rows, x.Cols, alpha, padded(shift, x.Cols))
		return
	}
	for i := range x.Rows {
		row := x.Row(i)
		for j, d := range inc.Row(i)[:len(row)] {
			row[j] -= 0 - (alpha*d + shift[j])
		}
	}
}

// Float is a precision in which members are stored.
type Float interface{ float32 | float64 }

// Load fills dst from rows of src that lie stride apart and have no padding.
func Load[T Float](dst Matrix, src []T, stride int) {
	done := 0
	if narrow, ok := any(src).([]float32); ok && useAsm {
		_ = narrow[(dst.Rows-1)*stride+dst.Cols-1]
		widenAsm(dst.base(), dst.Stride*word, &narrow[0], stride*4, dst.Rows, dst.Cols)
		done = dst.Cols &^ 3
	}
	convert(dst.Data[done:], dst.Stride, src[done:], stride, dst.Rows, dst.Cols-done)
}

// Store is the reverse of Load. It writes nothing between the rows.
func Store[T Float](dst []T, stride int, src Matrix) {
	done := 0
	if narrow, ok := any(dst).([]float32); ok && useAsm {
		_ = narrow[(src.Rows-1)*stride+src.Cols-1]
		narrowAsm(&narrow[0], stride*4, src.base(), src.Stride*word, src.Rows, src.Cols)
		done = src.Cols &^ 3
	}
	convert(dst[done:], stride, src.Data[done:], src.Stride, src.Rows, src.Cols-done)
}

func convert[To, From Float](dst []To, dstStride int, src []From, srcStride, rows, cols int) {
	if cols == 0 {
		return
	}
	for i := range rows {
		out := dst[i*dstStride:][:cols]
		for j, v := range src[i*srcStride:][:cols] {
			out[j] = To(v)
		}
	}
}
