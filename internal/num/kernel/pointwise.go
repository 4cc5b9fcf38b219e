package kernel

import "math"

// The kernels of this file treat their slices like rows of a Matrix: each needs
// capacity up to a whole number of vectors.

// Combine sets dst to a x + b y.
func Combine(dst []float64, a float64, x []float64, b float64, y []float64) {
	n := len(dst)
	if useAsm && n > 0 {
		combineAsm(padded(dst, n), a, padded(x, n), b, padded(y, n), n)
		return
	}
	x, y = x[:n], y[:n]
	for i := range dst {
		dst[i] = a*x[i] + b*y[i]
	}
}

// Products sets dst to a∘b + sign c∘d, element by element.
func Products(dst, a, b []float64, sign float64, c, d []float64) {
	n := len(dst)
	if useAsm {
		productsAsm(padded(dst, n), padded(a, n), padded(b, n), sign, padded(c, n), padded(d, n), n)
		return
	}
	a, b, c, d = a[:n], b[:n], c[:n], d[:n]
	for i := range dst {
		dst[i] = a[i]*b[i] + sign*(c[i]*d[i])
	}
}

// Hadamard treats src as eight equal parts, each of whole vectors, and sets
// part i of dst to Σⱼ ±part j, with a minus where i AND j has an odd number of
// bits. The two may be the same slice.
func Hadamard(dst, src []float64) {
	n := len(dst) / 8
	src = src[:len(dst)]
	if n%Lanes != 0 {
		panic("kernel: the parts of a Hadamard transform must be whole vectors")
	}
	if useAsm {
		hadamardAsm(&dst[0], &src[0], n*word, n)
		return
	}
	for i := range n {
		a, b, c, d := hadamard4(src[i], src[n+i], src[2*n+i], src[3*n+i])
		e, f, g, h := hadamard4(src[4*n+i], src[5*n+i], src[6*n+i], src[7*n+i])
		dst[i], dst[n+i], dst[2*n+i], dst[3*n+i] = a+e, b+f, c+g, d+h
		dst[4*n+i], dst[5*n+i], dst[6*n+i], dst[7*n+i] = a-e, b-f, c-g, d-h
	}
}

func hadamard4(a, b, c, d float64) (_, _, _, _ float64) {
	a, b, c, d = a+b, a-b, c+d, c-d
	return a + c, b + d, a - c, b - d
}

// GaspariCohn replaces each x by the fifth-order function of Gaspari and Cohn
// (1999), or by its square root, at z = √x Σ series[k] xᵏ. The function falls from
// 1 at z = 0 to 0 at z = 2. Its outer piece is in factors, so it is never negative.
func GaspariCohn(x, series []float64, root bool) {
	if useAsm && len(x) > 0 {
		flag := 0
		if root {
			flag = 1
		}
		gaspariCohnAsm(padded(x, len(x)), len(x), &series[0], len(series), flag)
		return
	}
	for i, square := range x {
		z := 0.0
		for k := len(series) - 1; k >= 0; k-- {
			z = z*square + series[k]
		}
		z *= math.Sqrt(square)
		if z <= 1 {
			x[i] = (((-z/4+1./2)*z+5./8)*z-5./3)*z*z + 1
		} else {
			rest := max(2-z, 0) * max(2-z, 0)
			x[i] = rest * rest * ((z/12+1./6)*z - 1./24) / z
		}
		if root {
			x[i] = math.Sqrt(x[i])
		}
	}
}

// CombineRows is Combine for matrices of one shape and stride.
func CombineRows(dst Matrix, a float64, x Matrix, b float64, y Matrix) {
	if x.Stride != dst.Stride || y.Stride != dst.Stride {
		panic("kernel: the operands of CombineRows differ in stride")
	}
	Combine(dst.Data[:(dst.Rows-1)*dst.Stride+dst.Cols], a, x.Data, b, y.Data)
}

// CombineThree sets dst to the sum of three matrices of its shape and stride, each times a factor.
func CombineThree(dst Matrix, factors [3]float64, terms [3]Matrix) {
	n := (dst.Rows-1)*dst.Stride + dst.Cols
	x, y, z := terms[0].Data[:n], terms[1].Data[:n], terms[2].Data[:n]
	if useAsm {
		combineThreeAsm(padded(dst.Data, n), padded(x, n), padded(y, n), padded(z, n), factors[0], factors[1], factors[2], n)
		return
	}
	for i := range dst.Data[:n] {
		dst.Data[i] = factors[0]*x[i] + factors[1]*y[i] + factors[2]*z[i]
	}
}

// Dot returns xᵀy, summed in an order that the length alone fixes.
func Dot(x, y []float64) float64 {
	var s0, s1, s2, s3 float64
	for y = y[:len(x)]; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0, s1, s2, s3 = s0+x[0]*y[0], s1+x[1]*y[1], s2+x[2]*y[2], s3+x[3]*y[3]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

// A DotSum finds the Dot of two long vectors from one part after another, with the same bits.
type DotSum [4]float64

// Add takes the next parts of two vectors of some length. They start at the element first.
func (s *DotSum) Add(x, y []float64, first, length int) {
	const lanes = len(s)
	inLanes := min(max(length-length%lanes-first, 0), len(x))
	for i, v := range x[:inLanes] {
		s[uint(first+i)%uint(lanes)] += v * y[i]
	}
	for i := inLanes; i < len(x); i++ {
		s[0] += x[i] * y[i]
	}
}

// Total returns the product, once all parts have been added.
func (s *DotSum) Total() float64 { return (s[0] + s[1]) + (s[2] + s[3]) }
