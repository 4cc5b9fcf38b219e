package kernel

// Lanes is the width of the widest vector, in float64 values.
const Lanes = 8

// word is the size of a float64. The assembly takes its strides in bytes.
const word = 8

// Pad rounds n up to whole vectors.
func Pad(n int) int { return (n + Lanes - 1) &^ (Lanes - 1) }

// A Matrix is stored by rows. Kernels work on whole vectors, so they may read
// and overwrite each row up to column Pad(Cols). What stands in that padding
// never reaches the other columns.
type Matrix struct {
	Data               []float64
	Rows, Cols, Stride int
}

// Stride returns the stride that Resize gives to rows of cols values.
func Stride(cols int) int {
	stride := Pad(cols)
	if stride%(4*Lanes) == 0 {
		stride += Lanes // or a column would fall into a few sets of the cache
	}
	return stride
}

// NewMatrix returns a matrix of zeros.
func NewMatrix(rows, cols int) Matrix {
	var m Matrix
	m.Resize(rows, cols)
	return m
}

// Resize gives m another shape, with arbitrary values. It allocates only to
// grow. Storage reaches to row Pad(rows).
func (m *Matrix) Resize(rows, cols int) {
	stride := Stride(cols)
	size := Pad(rows) * stride
	if size > cap(m.Data) {
		m.Data = Aligned(max(size, cap(m.Data)*3/2))
	}
	m.Data, m.Rows, m.Cols, m.Stride = m.Data[:size], rows, cols, stride
}

// Row returns row i, without its padding.
func (m Matrix) Row(i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

// Slice returns rows top to bottom−1 of columns left to right−1, in place.
func (m Matrix) Slice(top, bottom, left, right int) Matrix {
	return Matrix{m.Data[top*m.Stride+left:], bottom - top, right - left, m.Stride}
}

// Band returns rows top to bottom−1, in place.
func (m Matrix) Band(top, bottom int) Matrix { return m.Slice(top, bottom, 0, m.Cols) }

// Clear sets m to zero, padding included.
func (m Matrix) Clear() {
	for i := range m.Rows {
		clear(m.Data[i*m.Stride:][:Pad(m.Cols)])
	}
}

// CopyFrom copies src, which has the same shape, into m.
func (m Matrix) CopyFrom(src Matrix) {
	for i := range m.Rows {
		copy(m.Row(i), src.Row(i))
	}
}

// base returns the address of a matrix that is not empty, having checked that
// its last vector is in bounds.
func (m Matrix) base() *float64 {
	_ = m.Data[(m.Rows-1)*m.Stride+Pad(m.Cols)-1]
	return &m.Data[0]
}

// padded is base for a vector of n values, which may reach into its capacity.
func padded(x []float64, n int) *float64 { return &x[:Pad(n)][0] }

// A Factor is the left operand of a product: a matrix or its transpose. It
// needs no padding.
type Factor struct {
	Data                         []float64
	Rows, Cols, RowStep, ColStep int
}

// Plain returns m as a factor.
func (m Matrix) Plain() Factor { return Factor{m.Data, m.Rows, m.Cols, m.Stride, 1} }

// T returns the transpose of m as a factor.
func (m Matrix) T() Factor { return Factor{m.Data, m.Cols, m.Rows, 1, m.Stride} }

// Transpose sets dst to the transpose of src. It works in blocks of four, so
// both need storage up to the next multiple of four rows.
func Transpose(dst, src Matrix) {
	if useAsm {
		dst.Rows, src.Rows = (dst.Rows+3)&^3, (src.Rows+3)&^3
		_, _ = dst.Data[(dst.Rows-1)*dst.Stride+src.Rows-1], src.Data[(src.Rows-1)*src.Stride+dst.Rows-1]
		transposeAsm(&dst.Data[0], dst.Stride*word, &src.Data[0], src.Stride*word, src.Rows, dst.Rows)
		return
	}
	for i := range src.Rows {
		for j, v := range src.Row(i) {
			dst.Data[j*dst.Stride+i] = v
		}
	}
}

// Mirror copies the upper triangle of a square matrix, as Gram leaves it, to the lower.
func Mirror(a Matrix) {
	for i := 4; i < a.Rows; i += 4 {
		Transpose(a.Slice(i, a.Rows, i-4, i), a.Slice(i-4, i, i, a.Cols))
	}
}
