package kernel

import "fmt"

const (
	singleLanes = 2 * Lanes
	singleWord  = 4 // the size of a float32
)

func padSingles(n int) int { return (n + singleLanes - 1) &^ (singleLanes - 1) }

// Singles is a Matrix in single precision, whose arithmetic is twice as fast. Its rows are padded to 16 values.
type Singles struct {
	Data               []float32
	Rows, Cols, Stride int
}

// Resize gives m another shape, with arbitrary values. It allocates only to grow.
func (m *Singles) Resize(rows, cols int) {
	stride := padSingles(cols)
	if stride%(8*singleLanes) == 0 {
		stride += singleLanes // or a column would fall into a few sets of the cache
	}
	m.Data = Grow(m.Data, Pad(rows)*stride)
	m.Rows, m.Cols, m.Stride = rows, cols, stride
}

// Row returns row i, without its padding.
func (m Singles) Row(i int) []float32 { return m.Data[i*m.Stride:][:m.Cols] }

// Columns returns columns left to right−1, in place.
func (m Singles) Columns(left, right int) Singles {
	return Singles{Data: m.Data[left:], Rows: m.Rows, Cols: right - left, Stride: m.Stride}
}

// base returns the address of a matrix that is not empty, having checked that its last vector is in bounds.
func (m Singles) base() *float32 {
	_ = m.Data[(m.Rows-1)*m.Stride+padSingles(m.Cols)-1]
	return &m.Data[0]
}

// Round sets m to a matrix in double precision.
func (m *Singles) Round(src Matrix) {
	m.Resize(src.Rows, src.Cols)
	Store(m.Data, m.Stride, src)
}

// Gather fills m with the selected rows of src, whose indices the caller vouches for.
func (m Singles) Gather(src Matrix, pick Selection) {
	index, weight := pick.Index[:m.Rows], pick.Weight[:m.Rows]
	if useAsm {
		gatherSinglesAsm(m.base(), m.Stride*singleWord, m.Rows, m.Cols, src.base(), src.Stride*word,
			&index[0], &weight[0], pick.Scale)
		return
	}
	for i, at := range index {
		out, w := m.Row(i), pick.Scale*weight[i]
		for j, v := range src.Row(int(at))[:len(out)] {
			out[j] = float32(w * v)
		}
	}
}

// Combine sets m to the sum of three matrices of its shape and stride, each times a factor.
func (m Singles) Combine(factors [3]float64, terms [3]Singles) {
	n := m.Rows * m.Stride
	dst, x, y, z := m.Data[:n], terms[0].Data[:n], terms[1].Data[:n], terms[2].Data[:n]
	if useAsm {
		combineSinglesAsm(&dst[0], &x[0], &y[0], &z[0], factors[0], factors[1], factors[2], n/2)
		return
	}
	a, b, c := float32(factors[0]), float32(factors[1]), float32(factors[2])
	for i := range dst {
		dst[i] = a*x[i] + b*y[i] + c*z[i]
	}
}

// Mul sets m to a b.
func (m Singles) Mul(a, b Singles) {
	if a.Rows != m.Rows || a.Cols != b.Rows || b.Cols != m.Cols {
		panic(fmt.Sprintf("kernel: (%d×%d)(%d×%d) into %d×%d", a.Rows, a.Cols, b.Rows, b.Cols, m.Rows, m.Cols))
	}
	m.multiply(0, a.Data, a.Stride, 1, b)
}

// AddProduct adds alpha sᵀt to m. An alpha of zero sets m to sᵀt.
func (m Singles) AddProduct(alpha float64, s, t Singles) {
	if s.Cols != m.Rows || s.Rows != t.Rows || t.Cols != m.Cols {
		panic(fmt.Sprintf("kernel: (%d×%d)ᵀ(%d×%d) into %d×%d", s.Rows, s.Cols, t.Rows, t.Cols, m.Rows, m.Cols))
	}
	m.multiply(alpha, s.Data, 1, s.Stride, t)
}

// AddUpperProduct is AddProduct for the upper triangle of a symmetric m, and the whole of the blocks on its diagonal.
func (m Singles) AddUpperProduct(alpha float64, s, t Singles) {
	band := 2 * vectorLanes()
	for i := 0; i < m.Rows; i += band {
		end := min(i+band, m.Rows)
		part := Singles{Data: m.Data[i*m.Stride+i:], Rows: end - i, Cols: m.Cols - i, Stride: m.Stride}
		part.AddProduct(alpha, s.Columns(i, end), t.Columns(i, t.Cols))
	}
}

// multiply takes a left factor whose element (i, k) is a[i×rowStep + k×colStep].
func (m Singles) multiply(alpha float64, a []float32, rowStep, colStep int, b Singles) {
	if useAsm {
		lanes := 2 * vectorLanes()
		width := (m.Cols + lanes - 1) &^ (lanes - 1)
		_ = a[(m.Rows-1)*rowStep+(b.Rows-1)*colStep]
		_, _ = b.Data[(b.Rows-1)*b.Stride+width-1], m.Data[(m.Rows-1)*m.Stride+width-1]
		p := product{
			rows: m.Rows, cols: width / 2, depth: b.Rows, aRow: rowStep * singleWord, aStep: colStep * singleWord,
			bStride: b.Stride * singleWord, cStride: m.Stride * singleWord, alpha: alpha,
		}
		multiplySinglesAsm(&p.a, 1, &a[0], &b.Data[0], &m.Data[0])
		return
	}
	for i := range m.Rows {
		out, factor := m.Row(i), float32(alpha)
		if alpha == 0 {
			clear(out)
			factor = 1
		}
		for k := range b.Rows {
			x := factor * a[i*rowStep+k*colStep]
			for j, y := range b.Row(k)[:len(out)] {
				out[j] += x * y
			}
		}
	}
}

// Mirror copies the upper triangle of a square matrix, as AddUpperProduct leaves it, to the lower.
func (m Singles) Mirror() {
	if useAsm {
		_ = m.Data[((m.Rows+3)&^3)*m.Stride-1]
		mirrorSinglesAsm(m.base(), m.Stride*singleWord, m.Rows)
		return
	}
	for i := range m.Rows {
		for j := range i &^ 3 {
			m.Data[i*m.Stride+j] = m.Data[j*m.Stride+i]
		}
	}
}

// AddIdentity adds a multiple of I to a square matrix.
func (m Singles) AddIdentity(multiple float64) {
	for i := range m.Rows {
		m.Data[i*m.Stride+i] += float32(multiple)
	}
}
