package kernel

import (
	"cmp"
	"fmt"
)

// maxDepth bounds the sum that one pass accumulates, so that its operands stay in the cache.
const maxDepth = 96

// A product is C = A B if alpha is zero, and otherwise C += alpha A B. Offsets
// and strides are in bytes. The assembly knows the order of the fields.
type product struct {
	a, b, c           int
	rows, cols, depth int
	aRow, aStep       int
	bStride, cStride  int
	alpha             float64
}

// Mul sets c to a b.
func Mul(c Matrix, a Factor, b Matrix) { MulAdd(c, 0, a, b) }

// MulAdd adds alpha a b to c. An alpha of zero makes it Mul.
func MulAdd(c Matrix, alpha float64, a Factor, b Matrix) {
	if a.Rows != c.Rows || a.Cols != b.Rows || b.Cols != c.Cols || a.Cols == 0 {
		panic(fmt.Sprintf("kernel: (%d×%d)(%d×%d) into %d×%d", a.Rows, a.Cols, b.Rows, b.Cols, c.Rows, c.Cols))
	}
	_, _, _ = a.Data[(a.Rows-1)*a.RowStep+(a.Cols-1)*a.ColStep], b.base(), c.base()
	p := [1]product{{
		rows: c.Rows, cols: c.Cols, aRow: a.RowStep * word, aStep: a.ColStep * word,
		bStride: b.Stride * word, cStride: c.Stride * word, alpha: alpha,
	}}
	for k, step := 0, Step(a.Cols); k < a.Cols; k += step {
		p[0].depth = min(step, a.Cols-k)
		multiply(p[:], a.Data[k*a.ColStep:], b.Data[k*b.Stride:], c.Data)
		p[0].alpha = cmp.Or(alpha, 1)
	}
}

// Step cuts a long sum into equal passes, each short enough for the cache.
func Step(depth int) int {
	if depth <= maxDepth {
		return depth
	}
	passes := (depth + maxDepth - 1) / maxDepth
	return (depth + passes - 1) / passes
}

// Gram is MulAdd of sᵀ and s, for the upper triangle of c and the whole of the
// 4 × 4 blocks on its diagonal.
func Gram(c Matrix, alpha float64, s Matrix) { UpperProduct(c, alpha, s, s) }

// UpperProduct is Gram for sᵀ and another matrix t of its shape, whose product is known to be symmetric.
func UpperProduct(c Matrix, alpha float64, s, t Matrix) {
	if c.Rows != s.Cols || c.Cols != s.Cols || t.Rows != s.Rows || t.Cols != s.Cols {
		panic(fmt.Sprintf("kernel: Gram matrix of %d×%d into %d×%d", s.Rows, s.Cols, c.Rows, c.Cols))
	}
	_, _, _ = c.base(), s.base(), t.base()
	p := [1]product{{aRow: word, aStep: s.Stride * word, bStride: t.Stride * word, cStride: c.Stride * word, alpha: alpha}}
	band := vectorLanes()
	for k, step := 0, Step(s.Rows); k < s.Rows; k += step {
		p[0].depth = min(step, s.Rows-k)
		for i := 0; i < c.Rows; i += band {
			p[0].rows, p[0].cols = min(band, c.Rows-i), c.Cols-i
			multiply(p[:], s.Data[k*s.Stride+i:], t.Data[k*t.Stride+i:], c.Data[i*c.Stride+i:])
		}
		p[0].alpha = cmp.Or(alpha, 1)
	}
}

// A Block places a matrix within a slice that is given later.
type Block struct{ Offset, Stride int }

// A Batch is a fixed list of small products, which cost less in one call than
// one by one.
type Batch struct {
	products []product
	need     [3]int // the least lengths of a, b and c
}

// Add appends C = A B, for a C of rows × cols and a sum over depth terms.
func (t *Batch) Add(rows, cols, depth int, c, a, b Block) {
	t.products = append(t.products, product{
		a: a.Offset * word, b: b.Offset * word, c: c.Offset * word,
		rows: rows, cols: cols, depth: depth,
		aRow: a.Stride * word, aStep: word, bStride: b.Stride * word, cStride: c.Stride * word,
	})
	t.need[0] = max(t.need[0], a.Offset+(rows-1)*a.Stride+depth)
	t.need[1] = max(t.need[1], b.Offset+(depth-1)*b.Stride+Pad(cols))
	t.need[2] = max(t.need[2], c.Offset+(rows-1)*c.Stride+Pad(cols))
}

// Run computes the products in order, so a later one may overwrite the padding of an earlier.
func (t *Batch) Run(c, a, b []float64) {
	multiply(t.products, a[:t.need[0]], b[:t.need[1]], c[:t.need[2]])
}

func multiply(products []product, a, b, c []float64) {
	if useAsm {
		multiplyAsm(&products[0].a, len(products), &a[0], &b[0], &c[0])
		return
	}
	for i := range products {
		p := &products[i]
		p.run(a[p.a/word:], b[p.b/word:], c[p.c/word:])
	}
}

// run takes eight columns at a time, whose sums stay in registers.
func (p *product) run(a, b, c []float64) {
	aRow, aStep, bStride, cStride := p.aRow/word, p.aStep/word, p.bStride/word, p.cStride/word
	for j := 0; j < p.cols; j += Lanes {
		for i := range p.rows {
			var s0, s1, s2, s3, s4, s5, s6, s7 float64
			for k, ak, bk := 0, i*aRow, j; k < p.depth; k, ak, bk = k+1, ak+aStep, bk+bStride {
				x, y := a[ak], b[bk:bk+4:bk+4]
				s0, s1, s2, s3 = s0+x*y[0], s1+x*y[1], s2+x*y[2], s3+x*y[3]
				if p.cols-j > 4 {
					y = b[bk+4 : bk+8 : bk+8]
					s4, s5, s6, s7 = s4+x*y[0], s5+x*y[1], s6+x*y[2], s7+x*y[3]
				}
			}
			sums := [Lanes]float64{s0, s1, s2, s3, s4, s5, s6, s7}
			out := c[i*cStride+j:][:min(Lanes, p.cols-j)]
			if p.alpha == 0 {
				copy(out, sums[:])
				continue
			}
			for l := range out {
				out[l] += p.alpha * sums[l]
			}
		}
	}
}
